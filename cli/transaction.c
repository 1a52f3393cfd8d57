#include "cli/transaction.h"

#include "lookup/limits.h"

/* One byte more than a session takes, so that it refuses an address that was cut. */
struct bare_address {
    char text[LIMIT_ENVELOPE_TEXT_BYTES + 3];
};

struct transaction {
    spfacl_session *session;
    cli_step_fn *report;
    void *context;
    spfacl_action action; /* of the latest step */
};

const char *cli_action_name(spfacl_action action)
{
    static const char *const names[] = {"accept", "deny", "defer", "drop"};
    return names[action];
}

const char *cli_stage_name(spfacl_stage stage)
{
    static const char *const names[] = {"mail", "rcpt", "data"};
    return names[stage];
}

enum cli_status cli_envelope_open(const struct cli_command *command,
                                  const struct cli_envelope *envelope, const char *message_path,
                                  struct saved_message *message)
{
    struct ip_address address;
    struct error error;
    if (envelope->ip && envelope->ip[0] && !ip_parse_client(span_of(envelope->ip), &address))
        return cli_wrong_usage(command, "\"%s\" is not an IP address", envelope->ip);
    if (message_path && !saved_message_read(message, message_path, &error))
        return cli_fail("%s", error.text);
    return CLI_DONE;
}

static const char *without_brackets(const char *address, struct bare_address *bare)
{
    struct span text = span_trim(span_of(address));
    if (span_ends_with_nocase(text, SPAN(">")) && span_consume(&text, SPAN("<")))
        text.length--;
    text = span_take(text, sizeof bare->text - 1);
    memcpy(bare->text, text.data, text.length);
    bare->text[text.length] = '\0';
    return bare->text;
}

bool cli_envelope_begin(spfacl_session *session, const struct cli_envelope *envelope)
{
    struct bare_address sender;
    return spfacl_session_connect(session, envelope->ip) == SPFACL_OK &&
           spfacl_session_set_helo(session, envelope->helo) == SPFACL_OK &&
           spfacl_session_set_authenticated(session, envelope->auth_method, envelope->auth_user) ==
               SPFACL_OK &&
           spfacl_session_begin_message(session, without_brackets(envelope->sender, &sender)) ==
               SPFACL_OK;
}

bool cli_envelope_set_recipient(spfacl_session *session, const char *recipient)
{
    struct bare_address bare;
    return spfacl_session_set_recipient(session, without_brackets(recipient, &bare)) == SPFACL_OK;
}

bool cli_envelope_add_headers(spfacl_session *session, const struct cli_envelope *envelope)
{
    const struct header *header = envelope->message ? envelope->message->headers.first : NULL;
    for (; header; header = header->next)
        if (spfacl_session_add_header(session, header->name.data, header->value.data) != SPFACL_OK)
            return false;
    return true;
}

static bool run_step(struct transaction *transaction, spfacl_stage stage, const char *address)
{
    struct bare_address bare;
    struct cli_step step = {stage, without_brackets(address, &bare), NULL};
    if (spfacl_session_run(transaction->session, stage, &step.decision) != SPFACL_OK)
        return false;
    transaction->action = spfacl_decision_action(step.decision);
    transaction->report(transaction->context, &step);
    return true;
}

bool cli_transaction_run(spfacl_session *session, const struct cli_envelope *envelope,
                         cli_step_fn *report, void *context)
{
    struct transaction transaction = {session, report, context, SPFACL_ACCEPT};
    bool any_accepted = false;
    if (!cli_envelope_begin(session, envelope) ||
        !run_step(&transaction, SPFACL_STAGE_MAIL, envelope->sender))
        return false;
    if (transaction.action != SPFACL_ACCEPT)
        return true;
    for (size_t i = 0; i < envelope->recipient_count; i++) {
        if (!cli_envelope_set_recipient(session, envelope->recipients[i]) ||
            !run_step(&transaction, SPFACL_STAGE_RCPT, envelope->recipients[i]))
            return false;
        if (transaction.action == SPFACL_DROP)
            return true;
        any_accepted |= transaction.action == SPFACL_ACCEPT;
    }
    return !any_accepted || (cli_envelope_add_headers(session, envelope) &&
                             run_step(&transaction, SPFACL_STAGE_DATA, ""));
}
