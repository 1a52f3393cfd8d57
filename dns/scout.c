/* Expired answers as hints, and the questions that are asked beside a check. */
#include <stdlib.h>

#include "base/clock.h"
#include "dns/internal.h"

enum {
    /* For one decision. */
    MOST_SCOUTED = 128,
    MOST_SCOUTED_UNSEEN = 32,
    MOST_BYTES_LENT = 256 << 10,
    /* So many queries in flight mean trouble, which guesses should not add to. */
    BUSY_FLIGHTS = 4096,
};

/* The cache may drop the answer at any time, so the view holds it for the attempt. */
static const struct dns_answer *lend(struct dns_view *view, struct dns_answer *answer)
{
    struct dns_scouting *scouting = &view->scouting;
    if (!answer || answer->weight > DNS_LARGEST_AHEAD || scouting->lent_bytes > MOST_BYTES_LENT)
        return NULL;
    struct dns_loan *loan = malloc(sizeof *loan);
    if (!loan)
        return NULL;
    *loan = (struct dns_loan){scouting->loans, dns_answer_retain(answer)};
    scouting->loans = loan;
    scouting->lent_bytes += answer->size;
    return answer;
}

void dns_view_return_loans(struct dns_view *view)
{
    while (view->scouting.loans) {
        struct dns_loan *loan = view->scouting.loans;
        view->scouting.loans = loan->next;
        dns_answer_release(loan->answer);
        free(loan);
    }
    view->scouting.lent_bytes = 0;
}

const struct dns_answer *dns_view_hint(struct dns_view *view, struct dns_question question)
{
    struct dns_client *client = view->client;
    return lend(view, dns_cache_find_hint(&client->cache, question, dns_hash(client, question)));
}

struct dns_answer *dns_view_find_scouted(const struct dns_view *view, struct dns_question question,
                                         uint64_t hash)
{
    const struct dns_wish *wish = dns_wish_find(&view->scouting.wishes, question, hash);
    return wish && view->now_ms < wish->usable_until_ms ? wish->answer : NULL;
}

static void ask(struct dns_view *view, struct dns_question question, uint64_t hash, bool is_seen)
{
    struct dns_scouting *scouting = &view->scouting;
    if (scouting->asked == MOST_SCOUTED || view->client->flights.count > BUSY_FLIGHTS ||
        (!is_seen && scouting->asked_unseen == MOST_SCOUTED_UNSEEN))
        return;
    struct dns_wish *wish = dns_wish_new(view, &scouting->wishes, question, hash);
    if (!wish)
        return;
    wish->is_scouted = true;
    scouting->asked++;
    scouting->asked_unseen += !is_seen;
}

const struct dns_answer *dns_view_scout(struct dns_view *view, struct dns_question question,
                                        bool may_ask, bool *is_hint)
{
    struct dns_cache *cache = &view->client->cache;
    const uint64_t hash = dns_hash(view->client, question);
    const struct dns_wish *wish = dns_wish_find(&view->scouting.wishes, question, hash);
    struct dns_answer *answer = dns_view_find_pin(view, question, hash);
    *is_hint = false;
    if (!answer)
        answer = dns_cache_find(cache, question, hash, view->now_ms);
    if (!answer && wish)
        answer = wish->answer;
    if (answer)
        return lend(view, answer);
    if (!domain_is_queryable(question.name)) {
        answer = dns_answer_new(question, DNS_NO_DOMAIN, 0);
        const struct dns_answer *lent = lend(view, answer);
        dns_answer_release(answer);
        return lent;
    }
    answer = dns_cache_find_hint(cache, question, hash);
    *is_hint = answer != NULL;
    if (may_ask && !wish && !dns_wish_find(&view->wishes, question, hash))
        ask(view, question, hash, *is_hint);
    return lend(view, answer);
}

void dns_view_end_scouting(struct dns_view *view)
{
    if (!view->scouting.asked && !view->scouting.loans)
        return;
    dns_view_return_loans(view);
    dns_wish_drop_all(&view->scouting.wishes);
    view->scouting = (struct dns_scouting){0};
}
