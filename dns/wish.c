/* How an answer reaches the view that wants it. */
#include <stdlib.h>

#include "dns/internal.h"

enum {
    FIRST_PIN_CAPACITY = 16,
    /* Fetching ahead serves ordinary records, and must not add to the cost of others. */
    MOST_BYTES_AHEAD = 128 << 10,
    LARGEST_AHEAD = 8 << 10,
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
    return view->pinned_bytes < MOST_BYTES_AHEAD && (!answer || answer->weight <= LARGEST_AHEAD);
}

bool dns_view_pin(struct dns_view *view, struct dns_answer *answer, uint64_t hash)
{
    if (view->pin_count == view->pin_capacity && !grow_pins(view))
        return false;
    view->pins[view->pin_count++] = (struct dns_pin){hash, dns_answer_retain(answer)};
    view->pinned_bytes += answer->size;
    return true;
}

void dns_wish_drop(struct dns_wish *wish)
{
    if (wish->flight)
        LIST_REMOVE(wish, in_flight);
    LIST_REMOVE(wish, in_view);
    free(wish);
}

void dns_wish_grant(struct dns_wish *wish, struct dns_answer *answer)
{
    struct dns_view *view = wish->view;
    const bool is_wanted = !answer || !wish->is_ahead || dns_view_has_room_ahead(view, answer);
    if (is_wanted && (!answer || !dns_view_pin(view, answer, wish->hash)))
        view->out_of_memory = true;
    dns_wish_drop(wish);
    view->advanced = true;
    if (view->queue == &view->client->waiting)
        dns_view_enqueue(view, &view->client->ready);
}
