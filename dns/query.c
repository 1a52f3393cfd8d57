/* The life of one DNS query: which server it goes to next, how long it waits, and what each
 * reply means for it.
 *
 * A needed query makes several rounds over the servers. If every server turns it away, as a full or
 * restarting resolver does, it is held and the round does not count. An early query gets one try.
 */
#include "dns/query.h"

#include <arpa/nameser.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/clock.h"
#include "dns/wire.h"

enum {
    /* A server's default receive buffer holds about 250 queries, and drops the rest of a burst. */
    BURST = 200,
    BURST_MS = 20,
    /* A connection that breaks costs no wait, so it is made again even under `attempts:1`. */
    LEAST_CONNECTIONS = 3,
    /* A quick SERVFAIL is about one name. A slow one holds up every check as silence does. */
    SLOW_FAILURE_MS = 1000,
    /* Early queries go out only while fewer than this are open: a sixth of dnsmasq's limit of
     * 150. */
    EARLY_ROOM = 24,
    /* An unanswered query takes up room in dnsmasq for this long, whether we want it or not. */
    ROOM_TAKEN_MS = 10000,
    /* A query is held a little longer than ROOM_TAKEN_MS. Two checks still fit in one decision. */
    LONGEST_HOLD_MS = ROOM_TAKEN_MS + 1000,
    SHORTEST_PAUSE_MS = 100,
    LONGEST_PAUSE_MS = 1000,
};

/* A query's state at one server. Over UDP its exchange stays open, so that a late reply counts. */
struct target {
    struct dns_exchange exchange;
    struct dns_query *query;
    struct dns_trouble trouble; /* the latest */
    uint8_t server;
    uint8_t connections;
    bool over_tcp;
    bool with_edns;
    bool failed_slowly;
};

struct dns_query {
    struct dns_queries *owner;
    struct dns_question question;
    dns_answered_fn *answered; /* NULL if nobody wants the answer: a probe, or a cancelled query */
    void *context;
    struct target *targets; /* in the order of asking; NULL before the first try for a name */
    unsigned target_count;
    unsigned tries; /* that are over */
    unsigned probed;
    uint64_t sent_ms;
    uint64_t due_ms;
    uint64_t refused_ms; /* when it was first turned away; 0 if never */
    bool is_early;
    bool has_extra_try; /* it began as an early query, whose try does not count */
    bool is_recent;
    struct dns_query_queue *queue; /* NULL while it is held, until `due_ms` at the latest */
    TAILQ_ENTRY(dns_query) in_queue;
    TAILQ_ENTRY(dns_query) in_recent;
    TAILQ_ENTRY(dns_query) in_refused;
    struct dns_chain chain;
};

static uint64_t hash_of(const void *context)
{
    return hash_mix((uintptr_t)context, UINT64_C(0x9e3779b97f4a7c15));
}

static struct target *current_target(const struct dns_query *query)
{
    return &query->targets[query->tries % query->target_count];
}

static void end_recency(struct dns_query *query)
{
    if (!query->is_recent)
        return;
    TAILQ_REMOVE(&query->owner->recent, query, in_recent);
    query->owner->recent_count--;
    query->is_recent = false;
}

static void move_to(struct dns_query *query, struct dns_query_queue *queue)
{
    end_recency(query);
    if (query->queue)
        TAILQ_REMOVE(query->queue, query, in_queue);
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): TAILQ_REMOVE never clears `owner`. */
    query->owner->open += (queue != NULL) - (query->queue != NULL);
    query->queue = queue;
    if (queue)
        TAILQ_INSERT_TAIL(queue, query, in_queue);
}

static void start_over(struct dns_query *query)
{
    for (unsigned i = 0; i < query->target_count; i++)
        dns_channels_leave(&query->owner->channels, &query->targets[i].exchange);
    free(query->targets);
    query->targets = NULL;
    query->target_count = query->tries = 0;
    if (query->refused_ms)
        TAILQ_REMOVE(&query->owner->refused, query, in_refused);
    query->refused_ms = 0;
    move_to(query, &query->owner->unsent);
}

static void finish(struct dns_query *query, struct dns_answer *answer)
{
    start_over(query);
    move_to(query, NULL);
    hash_table_remove(&query->owner->by_context, hash_of(query->context), query);
    if (query->answered)
        query->answered(query->context, answer);
    else
        dns_answer_release(answer);
    free(query);
}

static void describe(const struct dns_query *query, struct buffer *out)
{
    const struct dns_queries *queries = query->owner;
    const size_t start = out->length;
    for (unsigned i = 0; i < query->target_count; i++) {
        const struct target *target = &query->targets[i];
        if (!target->trouble.kind && !target->exchange.channel)
            continue;
        buffer_add_text(out, out->length > start ? "; " : "");
        dns_address_write(out, &queries->upstreams.servers.addresses[target->server]);
        buffer_add_text(out, target->over_tcp ? " over TCP " : " ");
        dns_trouble_write(out, target->trouble.kind ? target->trouble
                                                    : (struct dns_trouble){DNS_TROUBLE_SILENCE, 0});
    }
    if (!queries->upstreams.servers.count) {
        buffer_add_text(out, "/etc/resolv.conf ");
        dns_trouble_write(out, (struct dns_trouble){DNS_TROUBLE_SYSTEM, queries->upstreams_error});
    } else if (out->length == start) {
        buffer_add_text(out, "not sent yet, behind other queries");
    }
}

static void fail(struct dns_query *query)
{
    enum dns_blame blame = DNS_BLAME_RESOLVER;
    for (unsigned i = 0; i < query->target_count; i++)
        if (query->targets[i].trouble.kind && dns_trouble_blame(query->targets[i].trouble) < blame)
            blame = dns_trouble_blame(query->targets[i].trouble);
    struct buffer cause = {0};
    describe(query, &cause);
    struct dns_answer *answer =
        dns_answer_failure(query->question, DNS_FAILED, DNS_FAILURE_TTL, blame, &cause);
    if (answer)
        answer->weight += query->chain.work;
    finish(query, answer);
}

/* Once a live server has failed too, one that is known to be down gets no second wait. */
static bool is_futile(const struct dns_query *query)
{
    const struct target *target = current_target(query);
    if (target->trouble.kind != DNS_TROUBLE_SILENCE ||
        !query->owner->upstreams.states[target->server].probe_ms)
        return false;
    for (unsigned i = 0; i < query->target_count; i++)
        if (dns_trouble_shows_life(query->targets[i].trouble))
            return true;
    return false;
}

static bool is_turned_away_by_all(const struct dns_query *query)
{
    if (current_target(query) != &query->targets[query->target_count - 1])
        return false;
    for (unsigned i = 0; i < query->target_count; i++)
        if (!dns_trouble_turns_away(query->targets[i].trouble))
            return false;
    return true;
}

/*
 * Holds back a query that every server turned away, taking the number of open queries as all that
 * the resolver has room for. New queries still go out, since the refusal may be about this one
 * name.
 */
static void hold(struct dns_query *query)
{
    struct dns_queries *queries = query->owner;
    const uint64_t now_ms = clock_now_ms();
    if (!query->refused_ms) {
        query->refused_ms = now_ms;
        if (TAILQ_EMPTY(&queries->refused))
            queries->resend_ms = now_ms + SHORTEST_PAUSE_MS;
        TAILQ_INSERT_TAIL(&queries->refused, query, in_refused);
    }
    const uint64_t held_ms = now_ms - query->refused_ms;
    /* While held queries get through, the line is moving, and only the check's time ends a wait. */
    const uint64_t last_ms = MAX(query->refused_ms, queries->served_held_ms) + LONGEST_HOLD_MS;
    if (now_ms >= last_ms) {
        fail(query);
        return;
    }
    query->due_ms = now_ms + MIN(MAX(held_ms / 2, SHORTEST_PAUSE_MS), LONGEST_PAUSE_MS);
    query->due_ms = MIN(query->due_ms, last_ms);
    query->tries -= query->tries % query->target_count;
    move_to(query, NULL);
    queries->room = queries->open;
}

static void end_try(struct target *target, struct dns_trouble trouble)
{
    struct dns_query *query = target->query;
    const unsigned most_tries =
        !query->answered || query->is_early
            ? 1
            : query->owner->upstreams.servers.rounds * query->target_count + query->has_extra_try;
    target->trouble = trouble;
    if (target != current_target(query))
        return;
    if (query->answered && !query->is_early && is_turned_away_by_all(query)) {
        hold(query);
        return;
    }
    while (++query->tries < most_tries) {
        if (!is_futile(query)) {
            move_to(query, &query->owner->unsent);
            return;
        }
    }
    fail(query);
}

/*
 * Repeats a try without counting it, as over TCP or without EDNS. After a late reply, the turn goes
 * back to the server that sent it.
 */
static void repeat_try(struct target *target)
{
    struct dns_query *query = target->query;
    if (query->is_early) {
        fail(query);
        return;
    }
    dns_channels_leave(&query->owner->channels, &target->exchange);
    target->trouble.kind = DNS_TROUBLE_NONE;
    while (current_target(query) != target)
        query->tries--;
    move_to(query, &query->owner->unsent);
}

static void on_broken(struct dns_exchange *exchange, int cause)
{
    struct target *target = (struct target *)exchange;
    const bool is_last_round = target->query->tries / target->query->target_count + 1 >=
                               target->query->owner->upstreams.servers.rounds;
    if (cause == ENOMEM)
        finish(target->query, NULL);
    else if (target == current_target(target->query) &&
             (cause == DNS_HUNG_UP_AFTER_WORK ||
              (target->over_tcp && ++target->connections < LEAST_CONNECTIONS && is_last_round)))
        repeat_try(target);
    else
        end_try(target,
                (struct dns_trouble){cause < 0 ? DNS_TROUBLE_HUNG_UP : DNS_TROUBLE_SYSTEM, cause});
}

static void credit(const struct target *target, const struct dns_reading *reading)
{
    const struct dns_query *query = target->query;
    struct dns_upstreams *upstreams = &query->owner->upstreams;
    const uint64_t now_ms = clock_now_ms();
    for (unsigned i = 0; i < query->target_count; i++)
        if (query->targets[i].trouble.kind &&
            (!dns_trouble_shows_life(query->targets[i].trouble) ||
             (query->targets[i].failed_slowly && !reading->trouble.kind)))
            dns_upstreams_set_back(upstreams, query->targets[i].server, now_ms);
    /* Only a real answer shows that leaving EDNS out was what helped. */
    dns_upstreams_credit(upstreams, target->server, target->with_edns || reading->trouble.kind,
                         now_ms);
}

/*
 * Whether the reply may mean that the server lacks EDNS: FORMERR (RFC 6891 section 7), or what old
 * servers say in its place.
 */
static bool may_lack_edns(const struct target *target, const struct dns_reading *reading)
{
    const int code = reading->trouble.kind == DNS_TROUBLE_CODE ? reading->trouble.code : 0;
    return target->with_edns &&
           (code == ns_r_formerr || code == ns_r_notimpl ||
            (code == ns_r_servfail && !reading->has_edns &&
             !target->query->owner->upstreams.states[target->server].knows_edns));
}

static void on_message(struct dns_exchange *exchange, struct span message)
{
    struct target *target = (struct target *)exchange;
    struct dns_query *query = target->query;
    if (!dns_packet_replies_to(message, &query->chain.name, query->question.type))
        return;
    dns_channels_leave(&query->owner->channels, exchange);
    struct dns_reading reading;
    const enum dns_reply reply = dns_read_reply(message, query->question, &query->chain, &reading);
    if (reply == DNS_REPLY_UNREADABLE && !target->over_tcp) {
        target->over_tcp = true;
        repeat_try(target);
        return;
    }
    if (may_lack_edns(target, &reading)) {
        target->with_edns = false;
        repeat_try(target);
        return;
    }
    /* A refusal counts too. To a full dnsmasq, a try without EDNS would be one more query. */
    query->owner->upstreams.states[target->server].knows_edns |= reading.has_edns;
    if (query->refused_ms && !reading.trouble.kind)
        query->owner->served_held_ms = clock_now_ms();
    target->failed_slowly =
        reading.trouble.kind &&
        (target != current_target(query) || clock_now_ms() - query->sent_ms >= SLOW_FAILURE_MS);
    if (!reading.trouble.kind ||
        (dns_trouble_shows_life(reading.trouble) && !target->failed_slowly))
        credit(target, &reading);
    if (reading.trouble.kind == DNS_TROUBLE_ALIASES ||
        (reply == DNS_REPLY_ALIAS && query->is_early)) {
        target->trouble = reading.trouble;
        fail(query);
    } else if (reading.trouble.kind) {
        end_try(target, reading.trouble);
    } else if (reply == DNS_REPLY_ALIAS && query->answered) {
        start_over(query);
    } else {
        finish(query, reading.answer);
    }
}

static struct dns_query *add_query(struct dns_queries *queries, struct dns_question question,
                                   dns_answered_fn *answered, void *context)
{
    struct dns_query *query = malloc(sizeof *query);
    if (!query)
        return NULL;
    *query = (struct dns_query){.owner = queries,
                                .question = question,
                                .answered = answered,
                                .context = answered ? context : query,
                                .chain = dns_chain_start(question.name)};
    if (!hash_table_add(&queries->by_context, hash_of(query->context), query)) {
        free(query);
        return NULL;
    }
    move_to(query, &queries->unsent);
    return query;
}

void dns_queries_add(struct dns_queries *queries, struct dns_question question, bool is_early,
                     dns_answered_fn *answered, void *context)
{
    struct dns_query *query = add_query(queries, question, answered, context);
    if (query)
        query->is_early = is_early;
    else
        answered(context, NULL);
}

bool dns_queries_have_room(const struct dns_queries *queries)
{
    return queries->by_context.count < EARLY_ROOM && TAILQ_EMPTY(&queries->refused);
}

/* Tests each server that has failed and is due, with a copy of the query for which nobody waits. */
static void add_probes(const struct dns_query *query, uint64_t now_ms)
{
    struct dns_queries *queries = query->owner;
    for (unsigned server = 0; server < queries->upstreams.servers.count; server++) {
        struct dns_query *probe =
            dns_upstreams_take_probe(&queries->upstreams, server, now_ms)
                ? add_query(queries, (struct dns_question){SPAN(""), query->question.type}, NULL,
                            NULL)
                : NULL;
        if (probe) {
            probe->chain = query->chain;
            probe->probed = server;
        }
    }
}

static bool plan_targets(struct dns_query *query, uint64_t now_ms)
{
    struct dns_upstreams *upstreams = &query->owner->upstreams;
    const unsigned count = query->answered ? upstreams->servers.count : 1;
    uint8_t order[DNS_MAX_SERVERS] = {(uint8_t)query->probed};
    query->targets = malloc(count * sizeof *query->targets);
    if (!query->targets)
        return false;
    if (query->answered) {
        dns_upstreams_order(upstreams, order);
        add_probes(query, now_ms);
    }
    query->target_count = count;
    for (unsigned i = 0; i < count; i++)
        query->targets[i] = (struct target){
            .query = query,
            .server = order[i],
            .over_tcp = upstreams->servers.only_tcp,
            .with_edns = upstreams->states[order[i]].plain_until_ms <= now_ms,
        };
    return true;
}

static void begin_try(struct dns_query *query, uint64_t now_ms)
{
    struct dns_queries *queries = query->owner;
    const struct dns_servers *servers = &queries->upstreams.servers;
    struct target *target = current_target(query);
    const unsigned round = query->tries / query->target_count;
    const unsigned doublings = servers->doubles_wait ? MIN(round, DNS_MOST_DOUBLINGS) : 0;
    move_to(query, &queries->waiting[query->is_early ? DNS_EARLY_WAIT : doublings]);
    query->sent_ms = now_ms;
    query->due_ms =
        now_ms + (query->is_early ? ROOM_TAKEN_MS : (uint64_t)servers->wait_ms << doublings);
    query->is_recent = true;
    TAILQ_INSERT_TAIL(&queries->recent, query, in_recent);
    queries->recent_count++;

    /* Some firewalls drop whatever has EDNS. */
    if (round + 1 == servers->rounds && target->trouble.kind == DNS_TROUBLE_SILENCE &&
        !queries->upstreams.states[target->server].knows_edns)
        target->with_edns = false;
    const int cause =
        target->exchange.channel
            ? 0
            : dns_channels_join(&queries->channels, &target->exchange,
                                &servers->addresses[target->server], target->over_tcp);
    char room[DNS_LONGEST_QUERY];
    if (cause)
        on_broken(&target->exchange, cause);
    else
        dns_channels_send(&queries->channels, &target->exchange,
                          dns_packet_write(room, &query->chain.name, query->question.type,
                                           target->exchange.id, target->with_edns));
}

/* Held queries go again, the oldest first: as many as there is room for, and those whose pause is
 * over. The pause is all there is to go by when others fill the resolver, or while it restarts. */
static void release_held(struct dns_queries *queries, uint64_t now_ms)
{
    const bool checks_pauses = now_ms >= queries->resend_ms;
    if (checks_pauses)
        queries->resend_ms = now_ms + SHORTEST_PAUSE_MS;
    for (struct dns_query *query = TAILQ_FIRST(&queries->refused);
         query && (checks_pauses || queries->open < queries->room);
         query = TAILQ_NEXT(query, in_refused))
        if (!query->queue && (queries->open < queries->room || query->due_ms <= now_ms))
            move_to(query, &queries->unsent);
}

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): it does not see that a finished query leaves its queue.
 */
void dns_queries_advance(struct dns_queries *queries, uint64_t now_ms)
{
    struct dns_query *query = NULL;
    while ((query = TAILQ_FIRST(&queries->recent)) && query->sent_ms + BURST_MS <= now_ms)
        end_recency(query);
    release_held(queries, now_ms);
    while (queries->recent_count < BURST && (query = TAILQ_FIRST(&queries->unsent))) {
        if (!queries->upstreams.servers.count)
            fail(query);
        else if (query->targets || plan_targets(query, now_ms))
            begin_try(query, now_ms);
        else
            finish(query, NULL);
    }
}

void dns_queries_expire(struct dns_queries *queries, uint64_t now_ms)
{
    for (size_t i = 0; i < DNS_WAIT_LENGTHS; i++) {
        for (struct dns_query *query;
             (query = TAILQ_FIRST(&queries->waiting[i])) && query->due_ms <= now_ms;) {
            struct target *target = current_target(query);
            if (target->over_tcp)
                dns_channels_give_up(&queries->channels, &target->exchange);
            end_try(target, (struct dns_trouble){DNS_TROUBLE_SILENCE, 0});
        }
    }
}

uint64_t dns_queries_due_ms(const struct dns_queries *queries)
{
    uint64_t due_ms = UINT64_MAX;
    if (!TAILQ_EMPTY(&queries->unsent))
        due_ms =
            queries->recent_count < BURST ? 0 : TAILQ_FIRST(&queries->recent)->sent_ms + BURST_MS;
    if (!TAILQ_EMPTY(&queries->refused))
        due_ms = MIN(due_ms, queries->resend_ms);
    for (size_t i = 0; i < DNS_WAIT_LENGTHS; i++) {
        const struct dns_query *first = TAILQ_FIRST(&queries->waiting[i]);
        if (first && first->due_ms < due_ms)
            due_ms = first->due_ms;
    }
    return due_ms;
}

void dns_queries_restart(struct dns_queries *queries)
{
    while (!TAILQ_EMPTY(&queries->refused))
        start_over(TAILQ_FIRST(&queries->refused));
    for (size_t i = 0; i < DNS_WAIT_LENGTHS; i++)
        while (!TAILQ_EMPTY(&queries->waiting[i]))
            move_to(TAILQ_FIRST(&queries->waiting[i]), &queries->unsent);
    for (size_t left = queries->by_context.count; left; left--) {
        struct dns_query *query = TAILQ_FIRST(&queries->unsent);
        if (query->answered)
            start_over(query);
        else
            finish(query, NULL);
    }
}

/* NOLINTEND(clang-analyzer-unix.Malloc) */

static struct dns_query *find_query(const struct dns_queries *queries, const void *context)
{
    struct dns_query *query = NULL;
    for (size_t tries = 0;
         (query = hash_table_next(&queries->by_context, hash_of(context), &tries));)
        if (query->context == context)
            break;
    return query;
}

void dns_queries_describe(const struct dns_queries *queries, const void *context,
                          struct buffer *out)
{
    const struct dns_query *query = find_query(queries, context);
    if (query)
        describe(query, out);
}

void dns_queries_need(struct dns_queries *queries, const void *context, uint64_t now_ms)
{
    struct dns_query *query = find_query(queries, context);
    if (!query || !query->is_early)
        return;
    query->is_early = false;
    if (query->queue == &queries->waiting[DNS_EARLY_WAIT]) {
        query->has_extra_try = true;
        query->due_ms = now_ms + queries->upstreams.servers.wait_ms;
        move_to(query, &queries->waiting[0]);
    }
}

/*
 * A cancelled early query stays until its reply comes, since it still takes room in the resolver.
 */
void dns_queries_cancel(struct dns_queries *queries, const void *context)
{
    struct dns_query *query = find_query(queries, context);
    if (!query)
        return;
    query->answered = NULL;
    query->question.name = SPAN("");
    if (query->queue == &queries->waiting[DNS_EARLY_WAIT] &&
        hash_table_add(&queries->by_context, hash_of(query), query)) {
        hash_table_remove(&queries->by_context, hash_of(context), query);
        query->context = query;
    } else {
        finish(query, NULL);
    }
}

void dns_queries_init(struct dns_queries *queries, const struct dns_resolver *resolver)
{
    queries->channels.resolver = resolver;
    queries->channels.on_message = on_message;
    queries->channels.on_broken = on_broken;
    TAILQ_INIT(&queries->unsent);
    TAILQ_INIT(&queries->recent);
    TAILQ_INIT(&queries->refused);
    for (size_t i = 0; i < DNS_WAIT_LENGTHS; i++)
        TAILQ_INIT(&queries->waiting[i]);
}

void dns_queries_free(struct dns_queries *queries)
{
    dns_queries_restart(queries);
    for (struct dns_query *query = TAILQ_FIRST(&queries->unsent), *next; query; query = next) {
        next = TAILQ_NEXT(query, in_queue);
        finish(query, NULL);
    }
    hash_table_free(&queries->by_context);
    dns_channels_free(&queries->channels);
}
