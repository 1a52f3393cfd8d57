/* How an answer reaches the view that wants it. */
#include <stdlib.h>

#include "base/clock.h"
#include "dns/internal.h"

enum {
    FIRST_PIN_CAPACITY = 16,
    MOST_BYTES_AHEAD = 128 << 10,
};

void dns_view_enqueue(struct dns_view *view, struct dns_view_queue *queue)
{
    if (view->queue)
        TAILQ_REMOVE(view->queue, view, in_queue);
    view->queue = queue;
    if (queue)
        TAILQ_INSERT_TAIL(queue, view, in_queue);
}

static bool grow_pins(struct dns_view *view)
{
    const size_t capacity = view->pin_capacity ? 2 * view->pin_capacity : FIRST_PIN_CAPACITY;
    struct dns_pin *pins = realloc(view->pins, capacity * sizeof *pins);
    if (!pins)
        return false;
    view->pins = pins;
    view->pin_capacity = capacity;
    return true;
}

bool dns_view_has_room_ahead(const struct dns_view *view, const struct dns_answer *answer)
{
    return view->pinned_bytes < MOST_BYTES_AHEAD &&
           (!answer || answer->weight <= DNS_LARGEST_AHEAD);
}

bool dns_view_pin(struct dns_view *view, struct dns_answer *answer, uint64_t hash)
{
    if (view->pin_count == view->pin_capacity && !grow_pins(view))
        return false;
    view->pins[view->pin_count++] = (struct dns_pin){hash, dns_answer_retain(answer)};
    view->pinned_bytes += answer->size;
    return true;
}

struct dns_wish *dns_wish_new(struct dns_view *view, struct dns_wishes *wishes,
                              struct dns_question question, uint64_t hash)
{
    struct dns_wish *wish = malloc(sizeof *wish + question.name.length);
    if (!wish)
        return NULL;
    *wish = (struct dns_wish){
        .view = view,
        .question = {{wish->name, question.name.length}, question.type},
        .hash = hash,
    };
    memcpy(wish->name, question.name.data, question.name.length);
    LIST_INSERT_HEAD(wishes, wish, in_view);
    return wish;
}

struct dns_wish *dns_wish_find(const struct dns_wishes *wishes, struct dns_question question,
                               uint64_t hash)
{
    struct dns_wish *wish = LIST_FIRST(wishes);
    while (wish && !(wish->hash == hash && dns_question_equal(wish->question, question)))
        wish = LIST_NEXT(wish, in_view);
    return wish;
}

void dns_wish_drop(struct dns_wish *wish)
{
    if (wish->flight)
        LIST_REMOVE(wish, in_flight);
    LIST_REMOVE(wish, in_view);
    dns_answer_release(wish->answer);
    free(wish);
}

void dns_wish_drop_all(struct dns_wishes *wishes)
{
    for (struct dns_wish *wish = LIST_FIRST(wishes), *next; wish; wish = next) {
        next = LIST_NEXT(wish, in_view);
        dns_wish_drop(wish);
    }
}

/* An answer that may not be cached still serves the decision that it was fetched for. */
static void hold_scouted(struct dns_wish *wish, struct dns_answer *answer)
{
    struct dns_scouting *scouting = &wish->view->scouting;
    const uint64_t seconds = answer && answer->ttl ? answer->ttl : 1;
    if (wish->flight)
        LIST_REMOVE(wish, in_flight);
    wish->flight = NULL;
    wish->usable_until_ms = clock_coarse_ms() + seconds * 1000 - CLOCK_TICK_MS;
    if (answer && answer->weight <= DNS_LARGEST_AHEAD && scouting->held_bytes < MOST_BYTES_AHEAD) {
        wish->answer = dns_answer_retain(answer);
        scouting->held_bytes += answer->size;
    }
}

static void pin_granted(struct dns_wish *wish, struct dns_answer *answer)
{
    struct dns_view *view = wish->view;
    const bool is_wanted = !answer || !wish->is_ahead || dns_view_has_room_ahead(view, answer);
    if (is_wanted && (!answer || !dns_view_pin(view, answer, wish->hash)))
        view->out_of_memory = true;
    dns_wish_drop(wish);
}

void dns_wish_grant(struct dns_wish *wish, struct dns_answer *answer)
{
    struct dns_view *view = wish->view;
    (wish->is_scouted ? hold_scouted : pin_granted)(wish, answer);
    view->advanced = true;
    if (view->queue == &view->client->waiting)
        dns_view_enqueue(view, &view->client->ready);
}
