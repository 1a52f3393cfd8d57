/* Queries on their way, each shared by all who want its answer. */
#include <stdlib.h>

#include "base/clock.h"
#include "dns/internal.h"

enum {
    /* An older query is in its long pauses between tries, and would be slow to see that the
     * server is back. */
    JOINABLE_US = 5000000,
    /* Without an event loop, the reply to a query that nobody waits for lies unread until the next
     * wait, and ages there. */
    UNATTENDED_JOINABLE_US = 500000,
    /* Half of the 16-bit identifiers, so that a free one is soon drawn even on one socket. */
    MAX_FLIGHTS = 32768,
};

struct dns_flight {
    struct dns_client *client;
    struct dns_question question;
    uint64_t hash;
    uint64_t sent_us;
    LIST_HEAD(, dns_wish) wishes;
    char name[];
};

static void record(struct dns_flight *flight, struct dns_answer *answer)
{
    struct dns_client *client = flight->client;
    const uint64_t now_us = clock_now_us();
    answer->hash = flight->hash;
    answer->elapsed_us = (uint32_t)(now_us - flight->sent_us);
    client->counters.errors += dns_answer_is_error(answer);
    const uint64_t arrived_us = LIST_EMPTY(&flight->wishes) ? flight->sent_us : now_us;
    /* The failure of an old query is no news about the server as it is now. */
    if (!dns_answer_is_error(answer) || now_us - flight->sent_us < JOINABLE_US)
        dns_cache_store(&client->cache, answer, arrived_us / 1000);
}

static void land(void *context, struct dns_answer *answer)
{
    struct dns_flight *flight = context;
    if (answer)
        record(flight, answer);
    while (!LIST_EMPTY(&flight->wishes))
        dns_wish_grant(LIST_FIRST(&flight->wishes), answer);
    dns_answer_release(answer);
    hash_table_remove(&flight->client->flights, flight->hash, flight);
    free(flight);
}

static bool is_joinable(const struct dns_flight *flight, uint64_t now_us)
{
    const struct dns_client *client = flight->client;
    const bool is_attended = !LIST_EMPTY(&flight->wishes) || client->watch ||
                             now_us - client->processed_ms * 1000 < UNATTENDED_JOINABLE_US;
    return now_us - flight->sent_us < (is_attended ? JOINABLE_US : UNATTENDED_JOINABLE_US);
}

static struct dns_flight *find_flight(const struct dns_client *client, const struct dns_wish *wish,
                                      uint64_t now_us)
{
    struct dns_flight *flight = NULL;
    for (size_t tries = 0; (flight = hash_table_next(&client->flights, wish->hash, &tries));)
        if (is_joinable(flight, now_us) && dns_question_equal(flight->question, wish->question))
            break;
    return flight;
}

static void board(struct dns_flight *flight, struct dns_wish *wish)
{
    wish->flight = flight;
    LIST_INSERT_HEAD(&flight->wishes, wish, in_flight);
}

static void launch(struct dns_client *client, struct dns_wish *wish, uint64_t now_us)
{
    const struct span name = wish->question.name;
    struct dns_flight *flight = malloc(sizeof *flight + name.length);
    if (!flight || !hash_table_add(&client->flights, wish->hash, flight)) {
        free(flight);
        dns_wish_grant(wish, NULL);
        return;
    }
    *flight = (struct dns_flight){
        .client = client,
        .question = {{flight->name, name.length}, wish->question.type},
        .hash = wish->hash,
        .sent_us = now_us,
    };
    memcpy(flight->name, name.data, name.length);
    board(flight, wish);
    if (client->flights.count > MAX_FLIGHTS) {
        struct buffer cause = {0};
        buffer_printf(&cause, "not sent, since %d queries are in flight", MAX_FLIGHTS);
        land(flight,
             dns_answer_failure(flight->question, DNS_FAILED, 0, DNS_BLAME_RESOLVER, &cause));
        return;
    }
    client->counters.queries++;
    client->resolver->send(client->resolver, flight->question, land, flight);
}

void dns_flight_join(struct dns_client *client, struct dns_wish *wish)
{
    const uint64_t now_us = clock_now_us();
    struct dns_flight *flight = find_flight(client, wish, now_us);
    if (flight)
        board(flight, wish);
    else
        launch(client, wish, now_us);
}
