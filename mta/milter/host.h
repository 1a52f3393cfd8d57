/* libmilter inside the daemon.
 *
 * libmilter cannot limit its connections, close idle ones in time, or stop accepting while it
 * finishes the rest. So the daemon keeps the public socket, as for every protocol, and relays
 * packets to a private one (relay.c). libmilter's threads run the callbacks
 * (filter.c), which hand their questions back to the event loop, where the cache is. */
#ifndef SPFACL_MTA_MILTER_HOST_H
#define SPFACL_MTA_MILTER_HOST_H

#include <event2/event.h>
#include <pthread.h>

#include "transaction/transaction.h"

struct mta_milter;

/* libmilter is global, so this works once in a process. */
struct mta_milter *mta_milter_start(struct event_base *base, struct mta_service *service,
                                    bool (*register_callbacks)(void), struct error *error);
/* Accepts NULL. libmilter needs seconds to stop, so its threads are left for the exit to end. */
void mta_milter_stop(struct mta_milter *milter);

/* A new non-blocking connection to libmilter, or -1 with errno set. */
int mta_milter_connect(const struct mta_milter *milter);
struct event_base *mta_milter_base(const struct mta_milter *milter);
/* Whether any check waits for DNS. */
bool mta_milter_is_waiting(const struct mta_milter *milter);

/* One libmilter connection's place on the event loop. Zero it and initialize `finished`. */
struct milter_guest {
    /* Runs on the loop; false means again after the waker. */
    bool (*job)(struct milter_guest *guest, struct mta_waker waker);
    struct mta_transaction *transaction; /* for jobs only */
    pthread_cond_t finished;
    enum { GUEST_IDLE, GUEST_WAITING, GUEST_TURNED_AWAY } state;
    LIST_ENTRY(milter_guest) all;
    TAILQ_ENTRY(milter_guest) queue;
};

/* For libmilter's threads: waits until the loop has run the guest's job. False if it could not.
 * A NULL job frees the transaction, and must be the last. */
bool mta_milter_visit(struct milter_guest *guest);

/* For libmilter's threads: one message's header now takes `after` bytes. False if it has grown, and
 * all of them together take too much. */
bool mta_milter_count_header_bytes(size_t before, size_t after);

/* Gives libmilter the callbacks. */
bool mta_milter_register(void);

#endif
