#include "inspect/test/case.h"

#include "base/fold.h"
#include "cli/transaction.h"

static void record_step(void *context, const struct cli_step *step)
{
    struct case_outcome *outcome = context;
    struct buffer *actual = outcome->actual;
    const spfacl_decision *decision = step->decision;
    struct buffer *const replaced[] = {&actual[COLUMN_EXPECT], &actual[COLUMN_STAGE],
                                       &actual[COLUMN_REPLY], &outcome->rule};
    for (size_t i = 0; i < COUNT_OF(replaced); i++)
        buffer_truncate(replaced[i], 0);
    buffer_add_text(&actual[COLUMN_EXPECT], cli_action_name(spfacl_decision_action(decision)));
    buffer_add_text(&actual[COLUMN_STAGE], cli_stage_name(step->stage));
    buffer_add_text(&outcome->rule, spfacl_decision_rule(decision));
    buffer_printf(&actual[COLUMN_REPLY], "%d ", spfacl_decision_code(decision));
    unfold_header(&actual[COLUMN_REPLY], span_of(spfacl_decision_message(decision)));

    const char *text = NULL;
    for (size_t i = 0; (text = spfacl_decision_header(decision, i, NULL)); i++) {
        unfold_header(&actual[COLUMN_HEADER], span_of(text));
        buffer_add_char(&actual[COLUMN_HEADER], '\n');
    }
    for (size_t i = 0; (text = spfacl_decision_log(decision, i)); i++)
        buffer_printf(&actual[COLUMN_LOG], "%s\n", text);
}

static bool transact(spfacl_session *session, const struct table_row *row,
                     const struct saved_message *message, struct case_outcome *outcome)
{
    const struct cli_envelope envelope = {
        .ip = row->cells[COLUMN_IP],
        .helo = row->cells[COLUMN_HELO],
        .sender = row->cells[COLUMN_SENDER],
        .auth_method = row->cells[COLUMN_AUTH_METHOD],
        .auth_user = row->cells[COLUMN_AUTH_USER],
        .recipients = &row->cells[COLUMN_RCPT],
        .recipient_count = 1,
        .message = message,
    };
    const char *result = NULL;
    if (!cli_transaction_run(session, &envelope, record_step, outcome) ||
        spfacl_session_variable(session, "spf_result", &result) != SPFACL_OK)
        return false;
    buffer_add_text(&outcome->actual[COLUMN_SPF], result);
    return true;
}

static bool is_complete(const struct case_outcome *outcome)
{
    bool complete = !outcome->rule.failed;
    for (size_t i = 0; i < COLUMN_COUNT; i++)
        complete &= !outcome->actual[i].failed;
    return complete;
}

/* Each case has a session of its own, so that no variable carries over. */
bool case_run(const struct cli_setup *setup, const struct table_row *row,
              struct case_outcome *outcome, struct error *error)
{
    const char *path = row->cells[COLUMN_MESSAGE];
    struct saved_message message = {0};
    spfacl_session *session = spfacl_session_new(setup->config, setup->resolver);
    if (!session)
        return error_no_memory(error);
    bool has_run = !path || saved_message_read(&message, path, error);
    if (has_run && !transact(session, row, &message, outcome))
        has_run = error_set(error, "%s", spfacl_session_error(session));
    spfacl_session_free(session);
    saved_message_free(&message);
    return has_run && (is_complete(outcome) || error_no_memory(error));
}

void case_outcome_free(struct case_outcome *outcome)
{
    for (size_t i = 0; i < COLUMN_COUNT; i++)
        buffer_free(&outcome->actual[i]);
    buffer_free(&outcome->rule);
}

bool case_meets(const struct table_row *row, const struct case_outcome *outcome, enum column column)
{
    struct span expected = span_of(row->cells[column]);
    const struct span actual = buffer_span(&outcome->actual[column]);
    if (expected.length == 0)
        return true;
    if (column < COLUMN_REPLY)
        return span_equal(actual, expected);
    const bool is_negated = span_consume(&expected, SPAN("!"));
    expected = span_trim_start(expected);
    const bool is_found =
        actual.length && memmem(actual.data, actual.length, expected.data, expected.length);
    return is_found != is_negated;
}

bool case_passes(const struct table_row *row, const struct case_outcome *outcome)
{
    for (int column = COLUMN_EXPECT; column <= COLUMN_LOG; column++)
        if (!case_meets(row, outcome, (enum column)column))
            return false;
    return true;
}
