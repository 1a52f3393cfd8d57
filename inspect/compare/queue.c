/* Puts envelopes through both engines, many at a time, and counts them in the order of the
 * input. */
#include "inspect/compare/compare.h"

#include <stdlib.h>

#include "spf/check.h"

/* Each check also asks early, so more at once would overflow a socket buffer and lose queries. */
enum { QUEUE_LENGTH = 32 };

struct job {
    struct spf_checker checker;
    struct spf_request request;
    struct buffer envelope; /* holds the text of the request's spans */
    struct traced_check native;
    enum outcome outcome;
    size_t line;
};

struct compare_queue {
    struct dns_client *client;
    struct comparison *comparison;
    struct peer *peer;
    size_t first;
    size_t count;
    struct job jobs[QUEUE_LENGTH];
};

struct compare_queue *compare_queue_new(struct dns_client *client,
                                        const struct spf_options *options,
                                        struct comparison *comparison)
{
    struct compare_queue *queue = calloc(1, sizeof *queue);
    if (!queue)
        return NULL;
    queue->client = client;
    queue->comparison = comparison;
    queue->peer = peer_new(client, options);
    bool is_ready = queue->peer != NULL;
    for (struct job *job = queue->jobs; is_ready && job < queue->jobs + QUEUE_LENGTH; job++) {
        trail_init(&job->native.trail);
        job->request = (struct spf_request){*options, .tracer = &job->native.trail.tracer};
        job->request.options.engine = SPF_ENGINE_NATIVE;
        is_ready = spf_checker_init(&job->checker, client);
    }
    if (is_ready)
        return queue;
    compare_queue_free(queue);
    return NULL;
}

void compare_queue_free(struct compare_queue *queue)
{
    if (!queue)
        return;
    for (struct job *job = queue->jobs; job < queue->jobs + QUEUE_LENGTH; job++) {
        spf_checker_free(&job->checker);
        trail_free(&job->native.trail);
        buffer_free(&job->envelope);
    }
    peer_free(queue->peer);
    free(queue);
}

static void advance(void *context)
{
    struct job *job = context;
    do
        job->outcome = spf_check(&job->checker, &job->request, &job->native.verdict);
    while (job->outcome == OUTCOME_WAIT &&
           (job->outcome = dns_view_fetch(job->checker.view, advance, job)) == OUTCOME_DONE);
}

bool compare_queue_is_empty(const struct compare_queue *queue)
{
    return queue->count == 0;
}

bool compare_queue_finish_one(struct compare_queue *queue, struct error *error)
{
    struct job *job = &queue->jobs[queue->first];
    while (job->outcome == OUTCOME_WAIT)
        dns_client_poll(queue->client, -1);
    queue->first = (queue->first + 1) % QUEUE_LENGTH;
    queue->count--;
    if (job->outcome == OUTCOME_FAILED || job->native.trail.failed)
        return error_no_memory(error);
    if (comparison_repeat(queue->comparison, &job->request))
        return true;
    struct peer_verdict verdict;
    return peer_check(queue->peer, &job->native, &verdict, error) &&
           (comparison_add(queue->comparison, &job->native, &verdict, job->line) ||
            error_no_memory(error));
}

bool compare_queue_add(struct compare_queue *queue, const struct spf_request *envelope, size_t line,
                       struct error *error)
{
    if (queue->count == QUEUE_LENGTH && !compare_queue_finish_one(queue, error))
        return false;
    struct job *job = &queue->jobs[(queue->first + queue->count) % QUEUE_LENGTH];
    buffer_clear(&job->envelope);
    buffer_add(&job->envelope, envelope->sender);
    buffer_add(&job->envelope, envelope->helo);
    if (job->envelope.failed)
        return error_no_memory(error);
    job->request.ip = envelope->ip;
    job->request.sender = span_take(buffer_span(&job->envelope), envelope->sender.length);
    job->request.helo = span_drop(buffer_span(&job->envelope), envelope->sender.length);
    job->line = line;
    queue->count++;
    spf_checker_reset(&job->checker);
    advance(job);
    return true;
}
