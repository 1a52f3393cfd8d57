/* Postfix policy requests, mapped to transactions. */
#include "mta/postfix/policy.h"
#include "daemon/framing.h"
#include "mta/postfix/wire.h"
#include "transaction/rule_limits.h"

enum { PARKED_MESSAGES = 128 };

struct dialogue {
    struct mta_transaction *transaction;
    struct buffer client_port; /* of that transaction */
    size_t searched;
};

static bool is_waiting(const struct dialogue *dialogue)
{
    return dialogue->transaction && dialogue->transaction->waiting;
}

static bool is_same_client(const struct mta_transaction *transaction,
                           const struct postfix_request *request)
{
    return span_equal(buffer_span(&transaction->client), request->envelope.client);
}

/* The instance names a message, but only among those of one Postfix host. */
static bool is_same_message(const struct mta_transaction *transaction,
                            const struct postfix_request *request)
{
    return transaction && request->instance.length &&
           span_equal(buffer_span(&transaction->key), request->instance) &&
           mta_transaction_has_envelope(transaction, &request->envelope);
}

/* A request that comes again on a new connection has lost its reply, and any header in it. */
static bool goes_further(const struct mta_transaction *transaction,
                         const struct postfix_request *request)
{
    if (request->stage != transaction->asked)
        return request->stage > transaction->asked;
    return !request->can_prepend ||
           !span_equal(buffer_span(&transaction->recipient), request->recipient);
}

static bool is_same_smtp_connection(const struct dialogue *dialogue,
                                    const struct postfix_request *request)
{
    return dialogue->transaction && request->client_port.length &&
           span_equal(buffer_span(&dialogue->client_port), request->client_port) &&
           is_same_client(dialogue->transaction, request);
}

/* Makes the request's message the dialogue's. False when memory runs out. */
static bool find_transaction(struct dialogue *dialogue, struct mta_parking *parking,
                             const struct postfix_request *request)
{
    if (is_same_message(dialogue->transaction, request))
        return true;
    struct mta_transaction *found = mta_parking_claim(parking, request->instance);
    const bool resumed = is_same_message(found, request) && goes_further(found, request);
    const bool same_connection = !found && is_same_smtp_connection(dialogue, request);
    if (!same_connection) {
        struct mta_transaction *next = found ? found : mta_parking_spare(parking);
        mta_parking_leave(parking, dialogue->transaction);
        dialogue->transaction = next;
        (void)mta_text(&dialogue->client_port, request->client_port);
    }
    if (dialogue->transaction && !resumed) {
        (void)mta_text(&dialogue->transaction->key, request->instance);
        mta_transaction_begin(dialogue->transaction, &request->envelope, same_connection);
    }
    return dialogue->transaction != NULL;
}

static void report_gaps(struct mta_transaction *transaction, const struct postfix_request *request)
{
    struct mta_log *log = &transaction->service->log;
    const char *client = buffer_text(&transaction->client);
    if (request->stage == SPFACL_STAGE_DATA && !transaction->has_run[SPFACL_STAGE_RCPT] &&
        mta_service_needs(transaction->service, SPFACL_NEEDS_RCPT))
        mta_log(log, MTA_LOG_WARNING,
                "the RCPT rules did not run for a message from %s: Postfix did not name its "
                "recipients; call the policy service in smtpd_recipient_restrictions",
                client);
    for (const char *field = NULL;
         !request->can_prepend && (field = mta_transaction_take_leftover(transaction, NULL));)
        mta_log(log, MTA_LOG_WARNING,
                "%.*s was not added to a message from %s: Postfix takes no header at "
                "END-OF-MESSAGE",
                (int)strcspn(field, ":"), field, client);
}

static void refuse(struct buffer *output, const struct mta_service *service,
                   const struct postfix_request *request, const struct mta_reply *reply)
{
    const struct mta_refusal refusal = mta_reply_refusal(reply);
    postfix_write_refusal(output, request, &refusal,
                          service->settings.defer_if_permit || reply->defer_if_permit);
}

static void answer(struct mta_transaction *transaction, const struct postfix_request *request,
                   struct buffer *output)
{
    if (transaction->reply->action != SPFACL_ACCEPT) {
        refuse(output, transaction->service, request, transaction->reply);
        return;
    }
    report_gaps(transaction, request);
    if (transaction->postfix_action.length) {
        postfix_write_action(output, transaction->postfix_action);
        return;
    }
    const char *field = mta_transaction_take_header(transaction, NULL);
    if (field)
        postfix_write_prepend(output, span_of(field));
    else
        postfix_write_dunno(output);
}

static const char *find_attribute(const void *block, const char *name, size_t name_length,
                                  size_t *length)
{
    const struct span value =
        postfix_find_attribute(*(const struct span *)block, (struct span){name, name_length});
    *length = value.length;
    return value.data;
}

/* A message that has reached DATA has at least one. */
static uint64_t count_recipients(const struct postfix_request *request)
{
    uint64_t count = 0;
    if (request->stage != SPFACL_STAGE_DATA)
        return 0;
    return span_to_number(request->recipient_count, UINT64_MAX, &count) && count ? count : 1;
}

/* False if the request must wait. */
static bool handle(struct dialogue *dialogue, const struct mta_link *link, struct span block,
                   struct buffer *output)
{
    struct postfix_request request;
    const char *problem = postfix_parse_request(block, &request);
    if (!problem && !request.has_stage) {
        postfix_write_dunno(output);
        return true;
    }
    if (problem || (!is_waiting(dialogue) && !find_transaction(dialogue, link->shared, &request))) {
        link->service->metrics.bad_requests += problem != NULL;
        mta_log(&link->service->log, MTA_LOG_WARNING, "deferred a policy request: %s",
                problem ? problem : "out of memory");
        refuse(output, link->service, &request, &(struct mta_reply){.action = SPFACL_DEFER});
        return true;
    }
    const struct mta_question question = {.stage = request.stage,
                                          .recipient = request.recipient,
                                          .recipient_count = count_recipients(&request),
                                          .queue_id = request.queue_id,
                                          .waker = link->waker,
                                          .attribute = find_attribute,
                                          .context = &block};
    if (!mta_transaction_decide(dialogue->transaction, &question))
        return false;
    answer(dialogue->transaction, &request, output);
    return true;
}

static void log_lines(struct mta_log *log, enum mta_log_level level, const char *label,
                      struct span lines)
{
    for (lines = span_trim_end(lines); level <= log->level && lines.length;) {
        const struct span line = span_split(&lines, '\n');
        mta_log(log, level, "%s: %.*s", label, SPAN_ARGS(line));
    }
}

static bool take_request(struct dialogue *dialogue, const struct mta_link *link, struct span block,
                         struct buffer *output)
{
    struct mta_log *log = &link->service->log;
    const size_t start = output->length;
    if (!is_waiting(dialogue)) {
        mta_service_follow_file(link->service);
        log_lines(log, MTA_LOG_TRACE, "request", block);
    }
    if (!handle(dialogue, link, block, output))
        return false;
    log_lines(log, MTA_LOG_DEBUG, "reply", span_drop(buffer_span(output), start));
    return true;
}

static enum mta_step step(void *state, const struct mta_link *link, struct span *input,
                          struct buffer *output)
{
    struct dialogue *dialogue = state;
    const size_t length = mta_block_length(*input, &dialogue->searched);
    if (!is_waiting(dialogue) &&
        (length ? length : input->length) > link->service->settings.max_request_bytes)
        return MTA_STEP_TOO_LONG;
    if (length == 0)
        return input->length ? MTA_STEP_OPEN : MTA_STEP_IDLE;
    const bool stray_empty_line = length <= 2;
    if (!stray_empty_line && !take_request(dialogue, link, span_take(*input, length), output))
        return MTA_STEP_WAIT;
    *input = span_drop(*input, length);
    return MTA_STEP_DONE;
}

static void close_dialogue(void *state, const struct mta_link *link)
{
    struct dialogue *dialogue = state;
    mta_parking_leave(link->shared, dialogue->transaction);
    buffer_free(&dialogue->client_port);
}

static void *start(struct event_base *base, struct mta_service *service, struct error *error)
{
    (void)base;
    struct mta_parking *parking = mta_parking_new(service, PARKED_MESSAGES);
    if (!parking)
        error_no_memory(error);
    return parking;
}

static void stop(void *parking)
{
    mta_parking_free(parking);
}

static void review_rules(void *parking, struct mta_service *service)
{
    mta_report_postfix_limits(service);
    mta_parking_forget_outdated(parking);
}

const struct mta_protocol mta_postfix_protocol = {
    .name = "postfix",
    /* Postfix itself hangs up after 300 seconds. */
    .idle_seconds = 600,
    .descriptors = 1,
    .state_size = sizeof(struct dialogue),
    .step = step,
    .close = close_dialogue,
    .start = start,
    .stop = stop,
    .review_rules = review_rules,
    .needs_rules = true,
};
