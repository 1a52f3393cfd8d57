/* The inside of the DNS client: its cache, and its views. */
#ifndef SPFACL_DNS_INTERNAL_H
#define SPFACL_DNS_INTERNAL_H

#include <poll.h>
#include <sys/queue.h>

#include "base/domain.h"
#include "base/hash.h"
#include "dns/answer.h"
#include "dns/client.h"

/* ---- Answers by question, within a limit of bytes, each for no longer than its TTL. After that it
 * stays as a hint, until a new answer or the limit displaces it. */

/* Zeroed, it is empty and keeps nothing. */
struct dns_cache {
    struct hash_table answers;
    size_t hand;
    size_t bytes;
    size_t limit;
};

/* Borrowed: retain it to keep it past the next change to the cache. */
struct dns_answer *dns_cache_find(const struct dns_cache *cache, struct dns_question question,
                                  uint64_t hash, uint64_t now_ms);

/* The same whether or not it has expired, but never a failure. */
struct dns_answer *dns_cache_find_hint(const struct dns_cache *cache, struct dns_question question,
                                       uint64_t hash);

/* Retains the answer, if the limit and the memory at hand allow. */
void dns_cache_store(struct dns_cache *cache, struct dns_answer *answer, uint64_t now_ms);

/* Accounts for memory that was attached to an answer, whether cached or not. */
void dns_cache_charge(struct dns_cache *cache, struct dns_answer *answer, size_t bytes);

void dns_cache_set_limit(struct dns_cache *cache, size_t limit);
void dns_cache_free(struct dns_cache *cache);

/* ---- What the client and its views know of each other. */

/* Fetching ahead serves ordinary records, and must not add to the cost of others. */
enum { DNS_LARGEST_AHEAD = 8 << 10 };

/* One view's want of one answer. */
struct dns_wish {
    struct dns_view *view;
    struct dns_question question;
    uint64_t hash;
    uint64_t give_up_ms;       /* 0 unless the answer is optional and waited for */
    struct dns_flight *flight; /* NULL until it is sent */
    bool is_ahead;
    /* Such a wish outlasts the check, and holds its answer itself; NULL if none came of it. */
    bool is_scouted;
    struct dns_answer *answer;
    uint64_t usable_until_ms; /* 0 until it is granted */
    LIST_ENTRY(dns_wish) in_view;
    LIST_ENTRY(dns_wish) in_flight; /* once sent */
    char name[];
};

LIST_HEAD(dns_wishes, dns_wish);

struct dns_loan {
    struct dns_loan *next;
    struct dns_answer *answer;
};

/* Zeroed, there is none. */
struct dns_scouting {
    struct dns_wishes wishes;
    unsigned asked;
    unsigned asked_unseen;
    size_t held_bytes;
    struct dns_loan *loans; /* of the current attempt */
    size_t lent_bytes;
};

struct dns_pin {
    uint64_t hash;
    struct dns_answer *answer;
};

TAILQ_HEAD(dns_view_queue, dns_view);

/* The time for all the checks of one decision. Zeroed, there is no limit. */
struct dns_decision {
    bool is_limited;
    unsigned limit_ms;   /* 0: what suits the checks' own time limits */
    unsigned longest_ms; /* of those so far */
    uint64_t start_ms;   /* 0 until the first wait */
};

struct dns_view {
    struct dns_decision decision;
    struct dns_client *client;
    struct dns_pin *pins;
    size_t pin_count;
    size_t pin_capacity;
    size_t pinned_bytes; /* as they were when pinned, with what this view attached */
    struct dns_wishes wishes;
    struct dns_scouting scouting;

    uint64_t now_ms;
    uint64_t deadline_ms; /* 0 until the first wait */
    uint64_t wake_ms;     /* the deadline, or sooner to give up on an optional answer */
    unsigned timeout_ms;
    unsigned ahead_limit;
    unsigned asked;
    unsigned asked_again; /* those with a hint, which `asked` leaves out */
    bool lacking;         /* this attempt has met a missing answer */
    bool advanced;        /* another attempt would get further than this one */
    bool expired;
    bool is_late; /* the check began to wait with too little of the decision's time left */
    bool out_of_memory;

    struct dns_view_queue *queue; /* the client's `waiting` or `ready`, or NULL */
    TAILQ_ENTRY(dns_view) in_queue;
    dns_ready_fn *on_ready;
    void *context;
};

struct dns_client {
    struct dns_resolver *resolver;
    struct hash_key key;
    struct dns_cache cache;
    struct dns_counters counters;

    struct dns_view_queue waiting;
    struct dns_view_queue ready;
    struct dns_view_queue paused; /* ready from the next turn on */
    uint64_t next_deadline_ms;    /* no waiting view has to wake sooner */
    uint64_t review_ms;
    uint64_t processed_ms; /* when it last saw to its sockets */

    struct pollfd sockets[DNS_MAX_SOCKETS];
    size_t socket_count;
    dns_watch_fn *watch;
    void *watch_context;

    struct hash_table flights;
};

static inline uint64_t dns_hash(const struct dns_client *client, struct dns_question question)
{
    return hash_nocase(&client->key, question.name) + question.type;
}

static inline struct dns_answer *dns_view_find_pin(const struct dns_view *view,
                                                   struct dns_question question, uint64_t hash)
{
    for (size_t i = 0; i < view->pin_count; i++)
        if (view->pins[i].hash == hash &&
            dns_question_equal(view->pins[i].answer->question, question))
            return view->pins[i].answer;
    return NULL;
}

/* An answer that scouting has fetched, unless it has expired since. */
struct dns_answer *dns_view_find_scouted(const struct dns_view *view, struct dns_question question,
                                         uint64_t hash);
void dns_view_return_loans(struct dns_view *view);

/* Sees to it that dns_wish_grant is called, perhaps before this returns. */
void dns_flight_join(struct dns_client *client, struct dns_wish *wish);

/* Whether an answer that the check may never need is worth its memory; NULL for any answer. */
bool dns_view_has_room_ahead(const struct dns_view *view, const struct dns_answer *answer);
/* False when memory runs out. */
bool dns_view_pin(struct dns_view *view, struct dns_answer *answer, uint64_t hash);
/* NULL when memory runs out. */
struct dns_wish *dns_wish_new(struct dns_view *view, struct dns_wishes *wishes,
                              struct dns_question question, uint64_t hash);
struct dns_wish *dns_wish_find(const struct dns_wishes *wishes, struct dns_question question,
                               uint64_t hash);
void dns_wish_drop(struct dns_wish *wish);
void dns_wish_drop_all(struct dns_wishes *wishes);
/* Pins the answer, frees the wish and readies its view. NULL means that memory ran out. */
void dns_wish_grant(struct dns_wish *wish, struct dns_answer *answer);

/* Moves the view to a queue, or off its queue if that is NULL. */
void dns_view_enqueue(struct dns_view *view, struct dns_view_queue *queue);

#endif
