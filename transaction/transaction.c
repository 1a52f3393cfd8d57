/* Takes one message through MAIL, RCPT and DATA. Each stage runs when it is first needed, a
 * refusal at MAIL holds for the whole message, and new header fields wait until the mail server
 * can take them. */
#include "transaction/transaction.h"

#include <stdlib.h>

#include "base/clock.h"
#include "transaction/front_end.h"

/* Ordinary checks hold a few kB while they wait. */
enum { LARGE_WAIT_BYTES = 128 * 1024 };

const char *mta_text(struct buffer *buffer, struct span text)
{
    buffer_clear(buffer);
    buffer_add(buffer, text);
    for (size_t at = span_find(text, '\0'); at < buffer->length; at++)
        if (buffer->data[at] == '\0')
            buffer->data[at] = '?';
    return buffer->failed ? NULL : buffer_text(buffer);
}

struct mta_transaction *mta_transaction_new(struct mta_service *service)
{
    struct mta_transaction *transaction = calloc(1, sizeof *transaction);
    if (transaction)
        transaction->service = service;
    return transaction;
}

static void for_each_buffer(struct mta_transaction *transaction,
                            void (*visit)(struct mta_transaction *transaction,
                                          struct buffer *buffer))
{
    struct buffer *const buffers[] = {&transaction->client,
                                      &transaction->helo,
                                      &transaction->given_sender,
                                      &transaction->auth_method,
                                      &transaction->auth_user,
                                      &transaction->sender,
                                      &transaction->recipient,
                                      &transaction->headers,
                                      &transaction->scratch,
                                      &transaction->own_names,
                                      &transaction->cause,
                                      &transaction->latest.message,
                                      &transaction->latest.rule,
                                      &transaction->standing.message,
                                      &transaction->standing.rule,
                                      &transaction->keys[MTA_KEY_MESSAGE].text,
                                      &transaction->keys[MTA_KEY_CONNECTION].text};
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        visit(transaction, buffers[i]);
}

static void count_buffer(struct mta_transaction *transaction, struct buffer *buffer)
{
    transaction->size += buffer->capacity;
}

static void free_buffer(struct mta_transaction *transaction, struct buffer *buffer)
{
    (void)transaction;
    buffer_free(buffer);
}

static void measure(struct mta_transaction *transaction)
{
    transaction->size = sizeof *transaction +
                        (transaction->session ? spfacl_session_size(transaction->session) : 0);
    for_each_buffer(transaction, count_buffer);
}

static void set_waiting(struct mta_transaction *transaction, bool waiting)
{
    if (transaction->waiting)
        transaction->service->waiting_bytes -= transaction->size;
    transaction->waiting = waiting;
    if (!waiting)
        return;
    measure(transaction);
    transaction->service->waiting_bytes += transaction->size;
}

void mta_transaction_free(struct mta_transaction *transaction)
{
    if (!transaction)
        return;
    set_waiting(transaction, false);
    for_each_buffer(transaction, free_buffer);
    spfacl_session_free(transaction->session);
    free(transaction);
}

void mta_transaction_fail(struct mta_transaction *transaction, const char *cause)
{
    if (!transaction->failed)
        (void)mta_text(&transaction->cause, span_of(cause));
    transaction->failed = true;
    /* Its waker may be gone by the time that the answer comes. */
    if (transaction->waiting)
        spfacl_session_end_message(transaction->session);
    set_waiting(transaction, false);
}

void mta_transaction_rest(struct mta_transaction *transaction)
{
    if (transaction->waiting)
        mta_transaction_fail(transaction, "the mail server did not wait for an earlier answer");
    if (transaction->session)
        spfacl_session_trim(transaction->session);
    measure(transaction);
}

static bool succeeded(struct mta_transaction *transaction, spfacl_status status)
{
    if (status != SPFACL_OK)
        mta_transaction_fail(transaction, spfacl_session_error(transaction->session));
    return status == SPFACL_OK;
}

static const char *keep(struct mta_transaction *transaction, struct buffer *buffer,
                        struct span text)
{
    const char *copy = mta_text(buffer, text);
    if (!copy)
        mta_transaction_fail(transaction, "out of memory");
    return copy;
}

static void renew_session(struct mta_transaction *transaction)
{
    const struct mta_service *service = transaction->service;
    if (transaction->session && transaction->generation == service->generation)
        return;
    spfacl_session_free(transaction->session);
    transaction->session = spfacl_session_new(service->config, service->resolver);
    transaction->generation = service->generation;
    if (!transaction->session)
        mta_transaction_fail(transaction, "out of memory");
}

static bool authenticate(struct mta_transaction *transaction, const char *method, const char *user)
{
    if (!*user && transaction->front_end->needs_auth_user)
        method = NULL;
    else if (*user && !*method)
        method = transaction->front_end->default_auth_method;
    return succeeded(transaction,
                     spfacl_session_set_authenticated(transaction->session, method, user));
}

static const char *keep_address(struct mta_transaction *transaction, struct buffer *queued,
                                struct mta_given_address given)
{
    struct buffer *scratch = &transaction->scratch;
    given.qualify_domain = span_of(spfacl_config_qualify_domain(transaction->service->config));
    mta_address_as_queued(scratch, transaction->front_end->addresses, given);
    if (scratch->failed)
        mta_transaction_fail(transaction, "out of memory");
    return keep(transaction, queued, buffer_span(scratch));
}

static void keep_recipient(struct mta_transaction *transaction, struct span text,
                           struct span resolved)
{
    (void)keep_address(transaction, &transaction->recipient,
                       (struct mta_given_address){text, resolved, .is_recipient = true});
}

static bool tell_recipient(struct mta_transaction *transaction)
{
    return succeeded(transaction, spfacl_session_set_recipient(
                                      transaction->session, buffer_text(&transaction->recipient)));
}

void mta_transaction_set_recipient(struct mta_transaction *transaction, struct span recipient)
{
    keep_recipient(transaction, recipient, SPAN(""));
    if (!transaction->failed)
        (void)tell_recipient(transaction);
}

static void forget_message(struct mta_transaction *transaction)
{
    memset(transaction->has_run, 0, sizeof transaction->has_run);
    transaction->failed = transaction->result_counted = transaction->reply_may_be_lost = false;
    transaction->history = MTA_HISTORY_WHOLE;
    transaction->recipients_accepted = 0;
    set_waiting(transaction, false);
    transaction->settled = transaction->has_fields = false;
    transaction->asked = SPFACL_STAGE_MAIL;
    transaction->reply = NULL;
    transaction->headers_taken = transaction->taken_before_reply = 0;
    buffer_clear(&transaction->headers);
    buffer_clear(&transaction->own_names);
    buffer_clear(&transaction->recipient);
}

static bool connect_client(struct mta_transaction *transaction, const struct mta_envelope *envelope,
                           const struct mta_transaction *earlier)
{
    spfacl_session *session = transaction->session;
    if (!succeeded(transaction, spfacl_session_connect(session, buffer_text(&transaction->client))))
        return false;
    spfacl_session_set_server_port(session, envelope->server_port);
    return !earlier || succeeded(transaction, spfacl_session_inherit(session, earlier->session));
}

void mta_transaction_begin(struct mta_transaction *transaction, const struct mta_envelope *envelope,
                           const struct mta_transaction *earlier)
{
    if (earlier &&
        (!earlier->is_connected || earlier->generation != transaction->service->generation))
        earlier = NULL;
    forget_message(transaction);
    transaction->is_connected = false;
    transaction->front_end = envelope->front_end;
    transaction->message_number = ++transaction->service->last_message_number;
    renew_session(transaction);

    spfacl_session *session = transaction->session;
    (void)keep(transaction, &transaction->client, envelope->client);
    (void)keep(transaction, &transaction->given_sender, envelope->sender);
    const char *helo = keep(transaction, &transaction->helo, envelope->helo);
    const char *sender = keep_address(
        transaction, &transaction->sender,
        (struct mta_given_address){envelope->sender, .resolved = envelope->resolved_sender});
    const char *method = keep(transaction, &transaction->auth_method, envelope->auth_method);
    const char *user = keep(transaction, &transaction->auth_user, envelope->auth_user);
    transaction->is_connected =
        !transaction->failed &&
        (earlier == transaction || connect_client(transaction, envelope, earlier));
    if (transaction->is_connected &&
        succeeded(transaction, spfacl_session_set_helo(session, helo)) &&
        authenticate(transaction, method, user))
        (void)succeeded(transaction, spfacl_session_begin_message(session, sender));
}

bool mta_transaction_has_envelope(const struct mta_transaction *transaction,
                                  const struct mta_envelope *envelope)
{
    return span_equal(buffer_span(&transaction->client), envelope->client) &&
           span_equal(buffer_span(&transaction->helo), envelope->helo) &&
           span_equal(buffer_span(&transaction->given_sender), envelope->sender) &&
           span_equal(buffer_span(&transaction->auth_method), envelope->auth_method) &&
           span_equal(buffer_span(&transaction->auth_user), envelope->auth_user);
}

void mta_transaction_add_header(struct mta_transaction *transaction, struct span name,
                                struct span value)
{
    struct buffer room = {0};
    transaction->has_fields = true;
    const char *name_text = keep(transaction, &room, name);
    const char *value_text = keep(transaction, &transaction->scratch, value);
    if (!transaction->failed)
        (void)succeeded(transaction,
                        spfacl_session_add_header(transaction->session, name_text, value_text));
    buffer_free(&room);
}

void mta_transaction_add_fields(struct mta_transaction *transaction, struct span header)
{
    while (header.length && !transaction->failed) {
        const struct mail_field field = mail_take_field(&header);
        mta_transaction_add_header(transaction, field.name, field.value);
    }
}

/* Large checks go first, so that a stranger's records do not crowd out ordinary mail. */
static bool lacks_room(const struct mta_transaction *transaction)
{
    const struct mta_service *service = transaction->service;
    const uint64_t room = mta_memory_share(&service->settings, MTA_MEMORY_WAITING);
    const bool is_large = transaction->size > LARGE_WAIT_BYTES;
    return service->waiting_bytes > (is_large ? room / 2 : room);
}

bool mta_transaction_prepare(struct mta_transaction *transaction, struct mta_waker waker)
{
    if (!transaction->waiting)
        transaction->asked_at_us = clock_now_us();
    if (!transaction->failed && !transaction->waiting)
        spfacl_session_on_ready(transaction->session, waker.wake, waker.context);
    return !transaction->failed;
}

enum outcome mta_transaction_outcome(struct mta_transaction *transaction, spfacl_status status)
{
    const struct mta_service *service = transaction->service;
    set_waiting(transaction, status == SPFACL_PENDING);
    if (!transaction->waiting)
        return status == SPFACL_OK ? OUTCOME_DONE : OUTCOME_FAILED;
    if (lacks_room(transaction)) {
        mta_transaction_fail(transaction,
                             "the checks that wait for DNS have used their share of --max-memory");
        return OUTCOME_FAILED;
    }
    if (service->on_wait)
        service->on_wait(service->on_wait_context);
    return OUTCOME_WAIT;
}

/* As in Exim, the fields of a refused recipient are kept too: another may be accepted. */
static void keep_headers(struct mta_transaction *transaction, const spfacl_decision *decision)
{
    bool at_start = false;
    const char *field = NULL;
    for (size_t i = 0; (field = spfacl_decision_header(decision, i, &at_start)); i++) {
        buffer_add_char(&transaction->headers, (char)at_start);
        buffer_add(&transaction->headers, (struct span){field, strlen(field) + 1});
    }
    if (transaction->headers.failed)
        mta_transaction_fail(transaction, "out of memory");
}

const char *mta_transaction_take_leftover(struct mta_transaction *transaction, bool *at_start)
{
    if (transaction->headers.failed || transaction->headers_taken == transaction->headers.length)
        return NULL;
    const char *entry = transaction->headers.data + transaction->headers_taken;
    transaction->headers_taken += strlen(entry + 1) + 2;
    if (at_start)
        *at_start = entry[0];
    return entry + 1;
}

const char *mta_transaction_take_header(struct mta_transaction *transaction, bool *at_start)
{
    const enum mta_additions additions = transaction->front_end->additions;
    if (additions == MTA_ADDS_AT_ONCE)
        return mta_transaction_take_leftover(transaction, at_start);
    const bool has_room =
        additions == MTA_ADDS_AT_THE_END
            ? transaction->asked == SPFACL_STAGE_DATA
            : !transaction->reply_has_header && !transaction->postfix_action.length;
    if (!has_room || transaction->reply->action != SPFACL_ACCEPT)
        return NULL;
    /* They all go to the top, each below the one before. */
    if (at_start)
        *at_start = false;
    transaction->reply_has_header = true;
    return mta_transaction_take_leftover(transaction, NULL);
}

static void adopt(struct mta_transaction *transaction, const struct mta_question *question,
                  spfacl_stage stage, const spfacl_decision *decision)
{
    const bool refused = spfacl_decision_action(decision) != SPFACL_ACCEPT;
    /* A recipient that is decided late is the only one, so its refusal is the message's. */
    const bool one_of_several = question->stage == SPFACL_STAGE_RCPT && stage == SPFACL_STAGE_RCPT;
    const bool settles =
        !question->acl && (stage == SPFACL_STAGE_DATA || (refused && !one_of_several));
    struct mta_reply *reply = settles ? &transaction->standing : &transaction->latest;
    mta_reply_copy(reply, decision);
    transaction->reply = reply;
    transaction->settled |= settles;
    transaction->has_run[stage] |= !question->acl;
    transaction->recipients_accepted += stage == SPFACL_STAGE_RCPT && !refused;
    if (*spfacl_decision_postfix_action(decision))
        transaction->postfix_action = span_of(spfacl_decision_postfix_action(decision));
    keep_headers(transaction, decision);
    mta_report_rule_lines(transaction, decision);
    if (question->on_run)
        question->on_run(question->context, stage, decision);
}

/* Whether DATA rules that used what RCPT left may have lacked some of it. A site may well let some
 * recipients bypass us, so an acceptance stands if we surely kept all that we were told. */
static bool misses_recipients(const struct mta_transaction *transaction,
                              const struct mta_question *question, const spfacl_decision *decision)
{
    const spfacl_action action = spfacl_decision_observed_action(decision);
    if (action == SPFACL_DEFER || !spfacl_decision_rests_on_recipients(decision))
        return false;
    if (transaction->history >= MTA_HISTORY_DOUBTFUL)
        return true;
    return transaction->recipients_accepted < question->recipient_count &&
           (action != SPFACL_ACCEPT || transaction->history != MTA_HISTORY_WHOLE ||
            !transaction->has_run[SPFACL_STAGE_RCPT]);
}

static bool needs_lost_state(const struct mta_transaction *transaction,
                             const struct mta_question *question)
{
    return transaction->history == MTA_HISTORY_LOST && question->stage != SPFACL_STAGE_MAIL &&
           mta_service_needs(transaction->service, SPFACL_NEEDS_VARIABLES);
}

/* True if the stage accepted. */
static bool run(struct mta_transaction *transaction, const struct mta_question *question,
                spfacl_stage stage)
{
    spfacl_session *session = transaction->session;
    if (stage == SPFACL_STAGE_RCPT && !transaction->waiting && !tell_recipient(transaction))
        return false;
    const spfacl_decision *decision = NULL;
    const spfacl_status status =
        question->acl ? spfacl_session_run_acl(session, stage, question->acl, &decision)
                      : spfacl_session_run(session, stage, &decision);
    if (mta_transaction_outcome(transaction, status) == OUTCOME_WAIT || transaction->failed ||
        !succeeded(transaction, status))
        return false;
    if (stage == SPFACL_STAGE_DATA && misses_recipients(transaction, question, decision)) {
        mta_transaction_fail(transaction, "the DATA rules use what the RCPT rules leave, but this "
                                          "process did not see every recipient");
        return false;
    }
    adopt(transaction, question, stage, decision);
    const bool accepted = !transaction->failed && transaction->reply->action == SPFACL_ACCEPT;
    if (accepted && stage != question->stage)
        spfacl_session_share_deadline(session);
    return accepted;
}

static void run_stages(struct mta_transaction *transaction, const struct mta_question *question)
{
    const bool *has_run = transaction->has_run;
    if (transaction->settled) {
        transaction->reply = &transaction->standing;
        return;
    }
    if ((!has_run[SPFACL_STAGE_MAIL] && !run(transaction, question, SPFACL_STAGE_MAIL)) ||
        question->stage == SPFACL_STAGE_MAIL)
        return;
    if (question->stage == SPFACL_STAGE_DATA && !has_run[SPFACL_STAGE_RCPT] &&
        question->recipient.length && !run(transaction, question, SPFACL_STAGE_RCPT))
        return;
    (void)run(transaction, question, question->stage);
}

static void take_question(struct mta_transaction *transaction, const struct mta_question *question)
{
    if (transaction->reply_may_be_lost && question->stage == transaction->asked &&
        span_equal(buffer_span(&transaction->recipient), question->recipient))
        transaction->headers_taken = transaction->taken_before_reply;
    transaction->taken_before_reply = transaction->headers_taken;
    transaction->reply_may_be_lost = transaction->reply_has_header = false;
    transaction->asked = question->stage;
    keep_recipient(transaction, question->recipient, question->resolved_recipient);
}

bool mta_transaction_decide(struct mta_transaction *transaction,
                            const struct mta_question *question)
{
    if (!transaction->waiting) {
        take_question(transaction, question);
        transaction->postfix_action = SPAN("");
        /* What a repeated question about an accepted MAIL gets. */
        mta_reply_set(&transaction->latest, SPFACL_ACCEPT, 250);
        transaction->reply = &transaction->latest;
        if (needs_lost_state(transaction, question))
            mta_transaction_fail(transaction,
                                 "the variables of the message's earlier stages are gone");
    }
    if (mta_transaction_prepare(transaction, question->waker)) {
        spfacl_session_set_front_end(transaction->session, transaction->front_end->name,
                                     question->attribute, question->context);
        if (question->acl)
            (void)run(transaction, question, question->stage);
        else
            run_stages(transaction, question);
    }
    if (transaction->waiting)
        return false;
    if (transaction->failed) {
        const bool observes = spfacl_config_observes_only(transaction->service->config);
        mta_reply_set(&transaction->latest, observes ? SPFACL_ACCEPT : SPFACL_DEFER,
                      observes ? 250 : 451);
        transaction->latest.observed = SPFACL_DEFER;
        transaction->reply = &transaction->latest;
    }
    mta_report_decision(transaction, question);
    return true;
}
