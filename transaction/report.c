#include "transaction/report.h"

#include "base/clock.h"
#include "base/escape.h"
#include "transaction/policyd_lines.h"

void mta_report_rule_lines(struct mta_transaction *transaction, const spfacl_decision *decision)
{
    struct mta_log *log = &transaction->service->log;
    const enum mta_log_level level =
        spfacl_decision_is_fault(decision) ? MTA_LOG_WARNING : MTA_LOG_NOTICE;
    const char *text = NULL;
    struct buffer *line = NULL;
    for (size_t i = 0;
         (text = spfacl_decision_log(decision, i)) && (line = mta_log_begin(log, level)); i++) {
        escape_for_display(line, span_of(text));
        mta_log_end(log, level);
    }
}

/* After a failure the session may still hold the verdict of an earlier message. */
static const spfacl_check *verdict_in(const struct mta_transaction *transaction,
                                      spfacl_subject subject)
{
    return transaction->failed ? NULL : spfacl_session_check(transaction->session, subject);
}

static const spfacl_check *envelope_verdict(const struct mta_transaction *transaction)
{
    const spfacl_check *verdict = verdict_in(transaction, SPFACL_CHECKED_SENDER);
    return verdict ? verdict : verdict_in(transaction, SPFACL_CHECKED_HELO);
}

/* Returns the time that the request took. */
static uint64_t count(struct mta_transaction *transaction)
{
    struct mta_metrics *metrics = &transaction->service->metrics;
    const spfacl_check *verdict = envelope_verdict(transaction);
    const uint64_t microseconds = clock_now_us() - transaction->asked_at_us;
    mta_metrics_add_latency(metrics, microseconds);
    /* A guess is made only where SPF says none. */
    if (verdict && !transaction->result_counted)
        metrics->results[spfacl_check_is_guess(verdict) ? SPFACL_NONE
                                                        : spfacl_check_result(verdict)]++;
    transaction->result_counted |= verdict != NULL;
    return microseconds;
}

static struct buffer *begin_line(struct mta_log *log, const char *front, const char *subject)
{
    struct buffer *line = mta_log_begin(log, MTA_LOG_INFO);
    if (line) {
        buffer_add_text(line, front);
        buffer_add_char(line, ' ');
        buffer_add_text(line, subject);
        buffer_add_char(line, ':');
    }
    return line;
}

static struct span or_dash(struct span text)
{
    return text.length ? text : SPAN("-");
}

static void add_envelope(struct buffer *line, const struct mta_transaction *transaction)
{
    mta_log_field(line, SPAN("client"), or_dash(buffer_span(&transaction->client)));
    mta_log_field(line, SPAN("helo"), buffer_span(&transaction->helo));
    mta_log_field(line, SPAN("sender"), buffer_span(&transaction->sender));
}

static void add_verdict(struct buffer *line, spfacl_session *session, const spfacl_check *verdict)
{
    buffer_add(line, SPAN(" result="));
    buffer_add_text(line, verdict ? spfacl_result_name(spfacl_check_result(verdict)) : "-");
    if (verdict && spfacl_check_is_guess(verdict))
        buffer_add(line, SPAN(" guessed=yes"));
    struct span term = SPAN("");
    if (verdict)
        term.data = spfacl_check_term(verdict, &term.length);
    mta_log_field(line, SPAN("mechanism"), or_dash(term));
    if (verdict && spfacl_check_result(verdict) >= SPFACL_TEMPERROR)
        mta_log_field(line, SPAN("problem"),
                      span_of(spfacl_check_text(session, verdict, SPFACL_TEXT_PROBLEM)));
}

static void end_line(struct mta_log *log, struct buffer *line, uint64_t microseconds)
{
    const char fraction[] = {'.',
                             (char)('0' + microseconds / 100 % 10),
                             (char)('0' + microseconds / 10 % 10),
                             (char)('0' + microseconds % 10),
                             'm',
                             's'};
    buffer_add(line, SPAN(" time="));
    buffer_add_number(line, microseconds / 1000);
    buffer_add(line, (struct span){fraction, sizeof fraction});
    mta_log_end(log, MTA_LOG_INFO);
}

void mta_report_decision(struct mta_transaction *transaction, const struct mta_question *question)
{
    struct mta_log *log = &transaction->service->log;
    const struct mta_reply *reply = transaction->reply;
    if (!transaction->result_counted)
        mta_log_policyd_lines(transaction, verdict_in(transaction, SPFACL_CHECKED_HELO),
                              verdict_in(transaction, SPFACL_CHECKED_SENDER));
    const uint64_t microseconds = count(transaction);
    transaction->service->metrics.actions[reply->action]++;
    if (transaction->failed)
        mta_log(log, MTA_LOG_WARNING, "%s: %s a message: %s", transaction->front_end->name,
                reply->action == SPFACL_DEFER ? "deferred" : "would have deferred",
                mta_transaction_fault(transaction));

    struct buffer *line =
        begin_line(log, transaction->front_end->name, mta_stage_name(question->stage));
    if (!line)
        return;
    buffer_add(line, SPAN(" action="));
    buffer_add_text(line, mta_action_name(reply->action));
    if (reply->observed != reply->action)
        mta_log_field(line, SPAN("observed"), span_of(mta_action_name(reply->observed)));
    buffer_add(line, SPAN(" code="));
    buffer_add_number(line, (uint64_t)reply->code);
    if (question->queue_id.length && !transaction->service->settings.omit_queue_id)
        mta_log_field(line, SPAN("queue_id"), question->queue_id);
    add_envelope(line, transaction);
    if (question->recipient.length)
        mta_log_field(line, SPAN("recipient"), buffer_span(&transaction->recipient));
    add_verdict(line, transaction->session, envelope_verdict(transaction));
    mta_log_field(line, SPAN("rule"), or_dash(buffer_span(&reply->rule)));
    end_line(log, line, microseconds);
}

void mta_report_call(struct mta_transaction *transaction, const char *function,
                     struct span argument, struct span value)
{
    struct mta_log *log = &transaction->service->log;
    const uint64_t microseconds = count(transaction);
    struct buffer *line = begin_line(log, transaction->front_end->name, function);
    if (!line)
        return;
    mta_log_field(line, SPAN("argument"), argument);
    mta_log_field(line, SPAN("value"), value);
    add_envelope(line, transaction);
    add_verdict(line, transaction->session, verdict_in(transaction, SPFACL_CHECKED_LAST));
    end_line(log, line, microseconds);
}
