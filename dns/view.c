/* One check's view of DNS: the answers that it has read, those that it waits for, and its
 * deadline. */
#include "dns/client.h"

#include <stdlib.h>

#include "base/clock.h"
#include "dns/internal.h"

enum {
    LEAST_PATIENCE_MS = 5000,
    /* Postfix gives a milter 30 seconds. */
    USUAL_DECISION_MS = 25000,
    MILTER_SAFE_MS = 29000,
    DECISION_SLACK_MS = 5000,
    FAIR_TIME_MS = 3000,
    REVIEW_MS = 500,
    /* Ten mx terms with ten hosts each, and a little more. */
    MOST_ASKED_AGAIN = 128,
};

struct dns_view *dns_view_new(struct dns_client *client)
{
    struct dns_view *view = calloc(1, sizeof *view);
    if (view)
        view->client = client;
    return view;
}

void dns_view_free(struct dns_view *view)
{
    if (!view)
        return;
    dns_view_release(view);
    dns_view_end_scouting(view);
    free(view->pins);
    free(view);
}

static struct dns_wish *find_wish(const struct dns_view *view, struct dns_question question,
                                  uint64_t hash)
{
    return dns_wish_find(&view->wishes, question, hash);
}

static enum outcome wish_for(struct dns_view *view, struct dns_question question, uint64_t hash)
{
    const bool is_ahead = view->lacking;
    view->lacking = true;
    const bool is_seen = view->ahead_limit && view->asked_again < MOST_ASKED_AGAIN &&
                         dns_cache_find_hint(&view->client->cache, question, hash);
    if (is_ahead && !is_seen && view->asked > view->ahead_limit)
        return OUTCOME_WAIT;
    struct dns_wish *wish = find_wish(view, question, hash);
    if (wish) {
        wish->is_ahead &= is_ahead;
        return OUTCOME_WAIT;
    }
    wish = dns_wish_new(view, &view->wishes, question, hash);
    if (!wish)
        return OUTCOME_FAILED;
    wish->is_ahead = is_ahead;
    view->asked += !is_seen;
    view->asked_again += is_seen;
    view->client->counters.cache_misses++;
    return OUTCOME_WAIT;
}

/* The error for a question that is waited for no longer. */
static struct dns_answer *give_up(struct dns_view *view, struct dns_question question,
                                  uint64_t hash, enum dns_status status)
{
    struct dns_resolver *resolver = view->client->resolver;
    struct dns_wish *wish = find_wish(view, question, hash);
    struct buffer cause = {0};
    if (wish && wish->flight && resolver->describe)
        resolver->describe(resolver, wish->flight, &cause);
    else if (!wish)
        buffer_add_text(&cause, "not sent, since earlier queries took all the time");
    if (wish)
        dns_wish_drop(wish);
    return dns_answer_failure(question, status, 0, DNS_BLAME_UNKNOWN, &cause);
}

/* Takes `made`. */
static enum outcome answer_locally(struct dns_view *view, struct dns_answer *made, uint64_t hash,
                                   const struct dns_answer **answer)
{
    const bool pinned = made && dns_view_pin(view, made, hash);
    *answer = pinned ? made : NULL;
    dns_answer_release(made);
    return pinned ? OUTCOME_DONE : OUTCOME_FAILED;
}

void dns_view_begin_decision(struct dns_view *view, unsigned limit_ms)
{
    view->decision = (struct dns_decision){.is_limited = true, .limit_ms = limit_ms};
}

bool dns_view_is_out_of_time(const struct dns_view *view)
{
    return view->expired && view->is_late;
}

static uint64_t decision_limit_ms(const struct dns_decision *decision)
{
    const uint64_t roomy = (uint64_t)decision->longest_ms + DECISION_SLACK_MS;
    if (decision->limit_ms)
        return decision->limit_ms;
    if (decision->longest_ms <= MILTER_SAFE_MS && roomy > MILTER_SAFE_MS)
        return MILTER_SAFE_MS;
    return roomy > USUAL_DECISION_MS ? roomy : USUAL_DECISION_MS;
}

/* A temperror must be the domain's doing. Otherwise a forger could buy one, and so get past
 * `deny spf = fail`, with a slow HELO name or host name. */
static void set_deadline(struct dns_view *view)
{
    struct dns_decision *decision = &view->decision;
    const uint64_t now_ms = clock_now_us() / 1000;
    view->deadline_ms = now_ms + view->timeout_ms;
    if (!decision->is_limited)
        return;
    if (!decision->start_ms)
        decision->start_ms = now_ms;
    if (view->timeout_ms > decision->longest_ms)
        decision->longest_ms = view->timeout_ms;
    const uint64_t limit_ms = decision_limit_ms(decision);
    const uint64_t fair_ms = limit_ms / 5 < FAIR_TIME_MS ? limit_ms / 5 : FAIR_TIME_MS;
    if (decision->start_ms + limit_ms < view->deadline_ms) {
        view->deadline_ms = decision->start_ms + limit_ms;
        view->is_late = view->deadline_ms < now_ms + fair_ms;
    }
}

size_t dns_view_size(const struct dns_view *view)
{
    size_t size = sizeof *view + view->pin_capacity * sizeof *view->pins +
                  view->scouting.held_bytes + view->scouting.asked * sizeof(struct dns_wish);
    for (size_t i = 0; i < view->pin_count; i++)
        size += view->pins[i].answer->size;
    for (const struct dns_wish *wish = LIST_FIRST(&view->wishes); wish;
         wish = LIST_NEXT(wish, in_view))
        size += sizeof *wish + wish->question.name.length;
    return size;
}

void dns_view_begin(struct dns_view *view, unsigned timeout_ms, unsigned ahead_limit)
{
    struct dns_client *client = view->client;
    view->now_ms = clock_coarse_ms();
    /* Otherwise the cache would go on answering for servers that have been replaced. */
    if (view->now_ms >= client->review_ms && client->resolver->review) {
        client->review_ms = view->now_ms + REVIEW_MS;
        client->resolver->review(client->resolver);
    }
    view->timeout_ms = timeout_ms;
    view->ahead_limit = ahead_limit;
    view->wake_ms = UINT64_MAX;
    view->lacking = false;
    view->advanced = false;
}

enum outcome dns_view_get(struct dns_view *view, struct dns_question question,
                          const struct dns_answer **answer)
{
    struct dns_client *client = view->client;
    *answer = NULL;
    if (view->lacking && !dns_view_has_room_ahead(view, NULL))
        return OUTCOME_WAIT;
    const uint64_t hash = dns_hash(client, question);
    *answer = dns_view_find_pin(view, question, hash);
    if (*answer)
        return OUTCOME_DONE;

    struct dns_answer *cached = dns_cache_find(&client->cache, question, hash, view->now_ms);
    if (!cached)
        cached = dns_view_find_scouted(view, question, hash);
    if (cached && view->lacking && !dns_view_has_room_ahead(view, cached))
        return OUTCOME_WAIT;
    if (cached) {
        client->counters.cache_hits++;
        *answer = cached;
        return dns_view_pin(view, cached, hash) ? OUTCOME_DONE : OUTCOME_FAILED;
    }
    if (view->out_of_memory || dns_view_is_out_of_time(view))
        return OUTCOME_FAILED;
    if (!domain_is_queryable(question.name))
        return answer_locally(view, dns_answer_new(question, DNS_NO_DOMAIN, 0), hash, answer);
    if (view->expired)
        return answer_locally(view, give_up(view, question, hash, DNS_DEADLINE), hash, answer);
    return wish_for(view, question, hash);
}

enum outcome dns_view_get_optional(struct dns_view *view, struct dns_question question,
                                   const struct dns_answer **answer)
{
    const bool is_ahead = view->lacking;
    const enum outcome outcome = dns_view_get(view, question, answer);
    if (outcome != OUTCOME_WAIT || is_ahead)
        return outcome;
    const uint64_t hash = dns_hash(view->client, question);
    const uint64_t now_ms = clock_now_us() / 1000;
    const unsigned half = view->timeout_ms / 2;
    struct dns_wish *wish = find_wish(view, question, hash);
    if (!wish->give_up_ms)
        wish->give_up_ms = now_ms + (half > LEAST_PATIENCE_MS ? half : LEAST_PATIENCE_MS);
    if (now_ms < wish->give_up_ms) {
        view->wake_ms = wish->give_up_ms;
        return OUTCOME_WAIT;
    }
    view->lacking = false;
    return answer_locally(view, give_up(view, question, hash, DNS_FAILED), hash, answer);
}

void dns_view_attach(struct dns_view *view, const struct dns_answer *answer, void *compiled,
                     size_t size)
{
    struct dns_answer *pinned = (struct dns_answer *)answer;
    pinned->compiled = compiled;
    view->pinned_bytes += size;
    dns_cache_charge(&view->client->cache, pinned, size);
}

/* The oldest, so that the answer that is waited for goes out before those fetched ahead. */
static struct dns_wish *oldest_unsent(const struct dns_wishes *wishes)
{
    struct dns_wish *oldest = NULL;
    for (struct dns_wish *wish = LIST_FIRST(wishes); wish; wish = LIST_NEXT(wish, in_view))
        if (!wish->flight && !wish->usable_until_ms)
            oldest = wish;
    return oldest;
}

bool dns_view_send(struct dns_view *view)
{
    dns_view_enqueue(view, NULL);
    dns_view_return_loans(view);
    if (!view->deadline_ms)
        set_deadline(view);
    for (struct dns_wish *wish;
         (wish = oldest_unsent(&view->wishes)) || (wish = oldest_unsent(&view->scouting.wishes));)
        dns_flight_join(view->client, wish);
    return !view->out_of_memory && !view->advanced && !LIST_EMPTY(&view->wishes);
}

enum outcome dns_view_fetch(struct dns_view *view, dns_ready_fn *ready, void *context)
{
    struct dns_client *client = view->client;
    const bool has_to_wait = dns_view_send(view);
    if (view->out_of_memory)
        return OUTCOME_FAILED;
    if (!has_to_wait)
        return OUTCOME_DONE;

    view->on_ready = ready;
    view->context = context;
    dns_view_enqueue(view, &client->waiting);
    if (view->deadline_ms < view->wake_ms)
        view->wake_ms = view->deadline_ms;
    if (view->wake_ms < client->next_deadline_ms)
        client->next_deadline_ms = view->wake_ms;
    return OUTCOME_WAIT;
}

void dns_view_pause(struct dns_view *view, dns_ready_fn *ready, void *context)
{
    view->on_ready = ready;
    view->context = context;
    dns_view_enqueue(view, &view->client->paused);
}

static void do_nothing(void *context)
{
    (void)context;
}

bool dns_view_wait(struct dns_view *view)
{
    if (dns_view_fetch(view, do_nothing, NULL) == OUTCOME_FAILED)
        return false;
    while (view->queue)
        dns_client_poll(view->client, -1);
    return true;
}

void dns_view_release(struct dns_view *view)
{
    dns_view_enqueue(view, NULL);
    if (!LIST_EMPTY(&view->wishes))
        dns_wish_drop_all(&view->wishes);
    if (view->scouting.loans)
        dns_view_return_loans(view);
    while (view->pin_count)
        dns_answer_release(view->pins[--view->pin_count].answer);
    view->pinned_bytes = 0;
    view->deadline_ms = 0;
    view->asked = view->asked_again = 0;
    view->expired = view->is_late = false;
    view->out_of_memory = false;
}
