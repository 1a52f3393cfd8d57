/* Decides a mail server's questions about one message. Each stage runs when it is first needed, and
 * a refusal of the whole message is given to every later question. The header fields and the
 * Postfix action that a stage decided wait until a reply can carry them. */
#include "transaction/transaction.h"

/* ---- What waits for a reply that can carry it. */

/* As in Exim, the fields of a refused recipient are kept too: another may be accepted. */
static void keep_effects(struct mta_transaction *transaction, spfacl_stage stage,
                         const spfacl_decision *decision)
{
    bool at_start = false;
    const char *field = NULL;
    for (size_t i = 0; (field = spfacl_decision_header(decision, i, &at_start)); i++) {
        buffer_add_char(&transaction->headers, (char)at_start);
        buffer_add(&transaction->headers, (struct span){field, strlen(field) + 1});
    }
    if (transaction->headers.failed)
        mta_transaction_fail(transaction, "out of memory");
    transaction->undelivered.actions[stage] = span_of(spfacl_decision_postfix_action(decision));
}

/*
 * The stage whose postfix_action the next acceptance carries. The latest stage goes first, since a
 * recipient's action fits only the reply about that recipient.
 */
static spfacl_stage next_action(const struct mta_undelivered *undelivered)
{
    if (undelivered->actions[SPFACL_STAGE_DATA].length)
        return SPFACL_STAGE_DATA;
    return undelivered->actions[SPFACL_STAGE_RCPT].length ? SPFACL_STAGE_RCPT : SPFACL_STAGE_MAIL;
}

struct span mta_transaction_waiting_action(const struct mta_transaction *transaction)
{
    return transaction->undelivered.actions[next_action(&transaction->undelivered)];
}

static void take_action(struct mta_transaction *transaction)
{
    transaction->postfix_action = SPAN("");
    if (transaction->failed || transaction->reply->action != SPFACL_ACCEPT)
        return;
    transaction->postfix_action = mta_transaction_waiting_action(transaction);
    transaction->undelivered.actions[next_action(&transaction->undelivered)] = SPAN("");
}

const char *mta_transaction_take_leftover(struct mta_transaction *transaction, bool *at_start)
{
    size_t *next = &transaction->undelivered.next_header;
    if (transaction->headers.failed || *next == transaction->headers.length)
        return NULL;
    const char *entry = transaction->headers.data + *next;
    *next += strlen(entry + 1) + 2;
    if (at_start)
        *at_start = entry[0];
    return entry + 1;
}

const char *mta_transaction_take_header(struct mta_transaction *transaction, bool *at_start)
{
    const enum mta_additions additions = transaction->front_end->additions;
    if (additions == MTA_ADDS_AT_ONCE)
        return mta_transaction_take_leftover(transaction, at_start);
    const bool carries_nothing =
        transaction->postfix_action.length == 0 &&
        transaction->undelivered.next_header == transaction->before_reply.next_header;
    const bool has_room = additions == MTA_ADDS_AT_THE_END ? transaction->asked == SPFACL_STAGE_DATA
                                                           : carries_nothing;
    if (!has_room || transaction->reply->action != SPFACL_ACCEPT)
        return NULL;
    /* These front ends put every field at the top, each below the one before. */
    if (at_start)
        *at_start = false;
    return mta_transaction_take_leftover(transaction, NULL);
}

/* ---- Running the stages. */

static bool tell_recipient(struct mta_transaction *transaction)
{
    const char *recipient = buffer_text(&transaction->recipient);
    return mta_transaction_succeeded(transaction,
                                     spfacl_session_set_recipient(transaction->session, recipient));
}

void mta_transaction_set_recipient(struct mta_transaction *transaction, struct span recipient)
{
    (void)mta_transaction_keep_recipient(transaction, recipient, SPAN(""));
    if (!transaction->failed)
        (void)tell_recipient(transaction);
}

static bool rules_need(const struct mta_transaction *transaction, spfacl_need need)
{
    return spfacl_config_needs(mta_transaction_config(transaction), need, NULL, NULL);
}

/*
 * Whether the DATA rules read state that the RCPT rules leave, while this process may have missed a
 * recipient. A site may let some recipients bypass us on purpose, so an acceptance stands if no
 * request that reached us can have been lost.
 */
static bool misses_recipients(const struct mta_transaction *transaction,
                              const struct mta_question *question, const spfacl_decision *decision)
{
    const spfacl_action action = spfacl_decision_observed_action(decision);
    if (action == SPFACL_DEFER || !spfacl_decision_rests_on_recipients(decision))
        return false;
    if (transaction->history >= MTA_HISTORY_DOUBTFUL)
        return true;
    if (transaction->recipients_accepted >= question->recipient_count)
        return false;
    if (transaction->history != MTA_HISTORY_WHOLE)
        return true;
    return rules_need(transaction, SPFACL_NEEDS_RCPT) &&
           (action != SPFACL_ACCEPT || !transaction->has_run[SPFACL_STAGE_RCPT]);
}

static void adopt(struct mta_transaction *transaction, const struct mta_question *question,
                  spfacl_stage stage, const spfacl_decision *decision)
{
    const bool refused = spfacl_decision_action(decision) != SPFACL_ACCEPT;
    /* A recipient that is first decided at DATA is the only one, so refusing it refuses the
     * message. */
    const bool one_of_several = question->stage == SPFACL_STAGE_RCPT && stage == SPFACL_STAGE_RCPT;
    const bool settles =
        !question->acl && (stage == SPFACL_STAGE_DATA || (refused && !one_of_several));
    struct mta_reply *reply = settles ? &transaction->standing : &transaction->latest;
    mta_reply_copy(reply, decision);
    transaction->reply = reply;
    transaction->settled |= settles;
    transaction->has_run[stage] |= !question->acl;
    transaction->recipients_accepted += stage == SPFACL_STAGE_RCPT && !refused;
    keep_effects(transaction, stage, decision);
    mta_report_rule_lines(transaction, decision);
    if (question->on_run)
        question->on_run(question->context, stage, decision);
}

/* True if the stage accepted. */
static bool run(struct mta_transaction *transaction, const struct mta_question *question,
                spfacl_stage stage)
{
    spfacl_session *session = transaction->session;
    if (stage == SPFACL_STAGE_RCPT && !transaction->waiting && !tell_recipient(transaction))
        return false;
    const spfacl_decision *decision = NULL;
    const spfacl_status status = spfacl_session_run_acl(session, stage, question->acl, &decision);
    if (mta_transaction_outcome(transaction, status) == OUTCOME_WAIT || transaction->failed ||
        !mta_transaction_succeeded(transaction, status))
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

/* Postfix does not ask about RCPT TO:<postmaster>, and at DATA it names no recipient if there are
 * several. A forger who gave that address twice would have the only Received-SPF. */
static bool may_be_for_postmaster(const struct mta_transaction *transaction,
                                  const struct mta_question *question)
{
    return question->recipient_count > 1 && !question->at_end && !transaction->failed &&
           transaction->settled && transaction->standing.action == SPFACL_ACCEPT &&
           !transaction->has_run[SPFACL_STAGE_RCPT] && transaction->headers.length == 0 &&
           (transaction->history < MTA_HISTORY_DOUBTFUL ||
            !rules_need(transaction, SPFACL_NEEDS_DATA));
}

/*
 * Takes the fields that the RCPT rules give the postmaster, and ignores their verdict, since the
 * recipients may be others. This runs after the DATA rules, so that they cannot read what it sets.
 */
static void add_postmasters_fields(struct mta_transaction *transaction)
{
    spfacl_session *session = transaction->session;
    const spfacl_decision *decision = NULL;
    if (!transaction->waiting &&
        !mta_transaction_succeeded(transaction,
                                   spfacl_session_set_recipient(session, "postmaster")))
        return;
    const spfacl_status status = spfacl_session_run(session, SPFACL_STAGE_RCPT, &decision);
    if (mta_transaction_outcome(transaction, status) == OUTCOME_WAIT || transaction->failed ||
        !mta_transaction_succeeded(transaction, status))
        return;
    keep_effects(transaction, SPFACL_STAGE_RCPT, decision);
    transaction->undelivered.actions[SPFACL_STAGE_RCPT] = SPAN("");
}

static void run_stages(struct mta_transaction *transaction, const struct mta_question *question)
{
    const bool *has_run = transaction->has_run;
    /* The mail server may refuse a DATA command that we accepted, and take more recipients. */
    if (question->stage == SPFACL_STAGE_RCPT && transaction->standing.action == SPFACL_ACCEPT)
        transaction->settled = false;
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

/* ---- A question, from its arrival to its reply. */

static void begin_question(struct mta_transaction *transaction, const struct mta_question *question)
{
    const bool same_recipient = mta_transaction_keep_recipient(transaction, question->recipient,
                                                               question->resolved_recipient);
    const bool repeats = same_recipient && question->stage == transaction->asked &&
                         question->at_end == transaction->asked_at_end;
    if (transaction->reply_may_be_lost && (repeats || transaction->was_overtaken))
        transaction->undelivered = transaction->before_reply;
    transaction->reply_may_be_lost = transaction->was_overtaken = false;
    /* A recipient's action must not go out with the reply to a later question. */
    if (transaction->asked == SPFACL_STAGE_RCPT)
        transaction->undelivered.actions[SPFACL_STAGE_RCPT] = SPAN("");
    transaction->asked = question->stage;
    transaction->asked_at_end = question->at_end;
    /* The reply if no stage has to run, as for a repeated question about an accepted MAIL. */
    mta_reply_set(&transaction->latest, SPFACL_ACCEPT, 250);
    transaction->reply = &transaction->latest;
    if (transaction->history == MTA_HISTORY_LOST && question->stage != SPFACL_STAGE_MAIL &&
        rules_need(transaction, SPFACL_NEEDS_VARIABLES))
        mta_transaction_fail(transaction, "the variables of the message's earlier stages are gone");
}

/*
 * Whether the reply at DATA, the last that can add a field, lacks room for one after a restart. The
 * earlier stages have then run again, and what they repeat may crowd out what was never delivered.
 */
static bool would_lose_field(const struct mta_transaction *transaction,
                             const struct mta_question *question)
{
    if (transaction->front_end->additions != MTA_ADDS_ONE_A_REPLY ||
        transaction->history < MTA_HISTORY_DOUBTFUL || question->stage != SPFACL_STAGE_DATA ||
        question->at_end || transaction->reply->action != SPFACL_ACCEPT)
        return false;
    struct span fields =
        span_drop(buffer_span(&transaction->headers), transaction->undelivered.next_header);
    if (fields.length && !mta_transaction_waiting_action(transaction).length) {
        fields = span_drop(fields, 1);
        (void)span_split(&fields, '\0');
    }
    return fields.length > 0;
}

static void end_question(struct mta_transaction *transaction, const struct mta_question *question)
{
    if (!transaction->failed && would_lose_field(transaction, question))
        mta_transaction_fail(transaction, "a header would be lost, since this process may have "
                                          "missed the message's earlier requests");
    if (transaction->failed) {
        const bool observes = spfacl_config_observes_only(mta_transaction_config(transaction));
        mta_reply_set(&transaction->latest, observes ? SPFACL_ACCEPT : SPFACL_DEFER,
                      observes ? 250 : 451);
        transaction->latest.observed = SPFACL_DEFER;
        transaction->reply = &transaction->latest;
    }
    transaction->before_reply = transaction->undelivered;
    take_action(transaction);
    mta_report_decision(transaction, question);
}

bool mta_transaction_decide(struct mta_transaction *transaction,
                            const struct mta_question *question)
{
    if (!transaction->waiting)
        begin_question(transaction, question);
    if (mta_transaction_prepare(transaction, question->waker)) {
        spfacl_session_set_front_end(transaction->session, transaction->front_end->name,
                                     question->attribute, question->context);
        if (question->acl)
            (void)run(transaction, question, question->stage);
        else
            run_stages(transaction, question);
        if (may_be_for_postmaster(transaction, question))
            add_postmasters_fields(transaction);
    }
    if (transaction->waiting)
        return false;
    end_question(transaction, question);
    return true;
}
