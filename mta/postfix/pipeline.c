#include "mta/postfix/postfix.h"

#include <stdlib.h>

#include "daemon/protocol.h"

enum {
    LANES = 64,
    /* Less input than this is decided in order, so that its log is in order too. */
    BULK_BYTES = 32 * 1024,
};

/* What ties requests together: their message, or their SMTP connection. */
struct ties {
    struct span instance;
    struct span client_port;
};

/* A dialogue that answers requests until one has to wait. The next lane then takes over. */
struct lane {
    void *state;
    struct mta_link link;
    struct buffer output;
    struct span request; /* the one that waits, or empty */
    struct ties ties;    /* of that request */
    bool woken;
};

struct mta_pipeline {
    struct mta_service *service;
    void *shared;
    bool bulk;      /* whether the input at hand is */
    size_t current; /* every lane before this one waits */
    struct lane lanes[LANES];
};

static void wake(void *context)
{
    struct lane *lane = context;
    lane->woken = true;
}

struct mta_pipeline *mta_pipeline_new(struct mta_service *service)
{
    struct mta_pipeline *pipeline = calloc(1, sizeof *pipeline);
    if (!pipeline)
        return NULL;
    pipeline->service = service;
    struct error error;
    pipeline->shared = mta_postfix_protocol.start(NULL, service, &error);
    bool complete = pipeline->shared != NULL;
    for (struct lane *lane = pipeline->lanes; complete && lane < pipeline->lanes + LANES; lane++) {
        lane->link = (struct mta_link){service, pipeline->shared, {wake, lane}};
        complete = (lane->state = calloc(1, mta_postfix_protocol.state_size)) != NULL;
    }
    if (complete)
        return pipeline;
    mta_pipeline_free(pipeline);
    return NULL;
}

static void end_dialogue(struct lane *lane)
{
    mta_postfix_protocol.close(lane->state, &lane->link);
    memset(lane->state, 0, mta_postfix_protocol.state_size);
}

void mta_pipeline_free(struct mta_pipeline *pipeline)
{
    if (!pipeline)
        return;
    for (size_t i = 0; i < LANES && pipeline->lanes[i].state; i++) {
        end_dialogue(&pipeline->lanes[i]);
        free(pipeline->lanes[i].state);
        buffer_free(&pipeline->lanes[i].output);
    }
    if (pipeline->shared)
        mta_postfix_protocol.stop(pipeline->shared);
    free(pipeline);
}

/* Empty if the input does not start with a whole request. */
static struct span first_request(struct span input)
{
    size_t searched = 0;
    return span_take(input, mta_block_length(input, &searched));
}

/* False if the request is not about a message. */
static bool find_ties(struct span block, struct ties *ties)
{
    struct postfix_request request;
    const bool valid = !postfix_parse_request(block, &request);
    *ties = (struct ties){request.instance, request.client_port};
    return valid && request.has_stage && span_trim(block).length > 0;
}

static bool are_tied(const struct ties *a, const struct ties *b)
{
    return (a->instance.length && span_equal(a->instance, b->instance)) ||
           (a->client_port.length && span_equal(a->client_port, b->client_port));
}

/* While requests wait: makes `current` a free lane for the next one, unless that must wait too. */
static bool may_go_ahead(struct mta_pipeline *pipeline, struct span input)
{
    const size_t waiting =
        pipeline->current + (pipeline->lanes[pipeline->current].request.length > 0);
    struct ties ties;
    if (!pipeline->bulk || waiting == LANES || !find_ties(first_request(input), &ties))
        return false;
    for (size_t i = 0; i < waiting; i++)
        if (are_tied(&pipeline->lanes[i].ties, &ties))
            return false;
    pipeline->current = waiting;
    return true;
}

enum mta_step mta_pipeline_run(struct mta_pipeline *pipeline, struct span *input,
                               struct buffer *output)
{
    pipeline->bulk |= input->length >= BULK_BYTES;
    for (bool any_wait = false; !any_wait || may_go_ahead(pipeline, *input);) {
        struct lane *lane = &pipeline->lanes[pipeline->current];
        const enum mta_step step = mta_postfix_protocol.step(lane->state, &lane->link, input,
                                                             any_wait ? &lane->output : output);
        if (step == MTA_STEP_WAIT) {
            lane->request = first_request(*input);
            (void)find_ties(lane->request, &lane->ties);
            *input = span_drop(*input, lane->request.length);
            any_wait = true;
        } else if (step != MTA_STEP_DONE) {
            pipeline->bulk &= any_wait;
            return any_wait ? MTA_STEP_WAIT : step;
        }
    }
    return MTA_STEP_WAIT;
}

/* Returns whether any request still waits. */
static bool resume_lanes(struct mta_pipeline *pipeline)
{
    bool waiting = false;
    for (size_t i = 0; i <= pipeline->current; i++) {
        struct lane *lane = &pipeline->lanes[i];
        const bool woken = lane->woken;
        lane->woken = false;
        if (woken && lane->request.length)
            (void)mta_postfix_protocol.step(lane->state, &lane->link, &lane->request,
                                            &lane->output);
        waiting |= lane->request.length > 0;
    }
    return waiting;
}

void mta_pipeline_wait(struct mta_pipeline *pipeline, struct buffer *output)
{
    struct lane *lanes = pipeline->lanes;
    while (resume_lanes(pipeline))
        spfacl_resolver_wait(pipeline->service->resolver);
    for (size_t i = 0; i <= pipeline->current; i++) {
        buffer_add(output, buffer_span(&lanes[i].output));
        output->failed |= lanes[i].output.failed;
        buffer_clear(&lanes[i].output);
        if (i < pipeline->current)
            end_dialogue(&lanes[i]);
    }
    /* The dialogue of the latest request goes on, in the first lane. */
    void *ended = lanes[0].state;
    lanes[0].state = lanes[pipeline->current].state;
    lanes[pipeline->current].state = ended;
    pipeline->current = 0;
}
