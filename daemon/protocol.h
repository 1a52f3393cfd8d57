/* A protocol, apart from how its bytes travel. */
#ifndef SPFACL_DAEMON_PROTOCOL_H
#define SPFACL_DAEMON_PROTOCOL_H

#include "transaction/parking.h"

enum mta_step {
    MTA_STEP_DONE,     /* something was handled; there may be more */
    MTA_STEP_IDLE,     /* needs input, and has nothing open */
    MTA_STEP_OPEN,     /* needs input to finish what it has begun */
    MTA_STEP_WAIT,     /* step again, with the same input, when the waker has run */
    MTA_STEP_CLOSE,    /* send the output, then disconnect */
    MTA_STEP_TOO_LONG, /* the same, because a request is over the limit */
};

/* What a protocol may use on one connection. */
struct mta_link {
    struct mta_service *service;
    void *shared; /* by the connections of one socket; each protocol says what it is */
    struct mta_waker waker;
};

struct mta_protocol {
    const char *name;
    unsigned idle_seconds;
    unsigned descriptors; /* that a connection needs */
    size_t state_size;    /* zeroed for each connection */
    /* Consumes at most one request from the front of `input`. */
    enum mta_step (*step)(void *state, const struct mta_link *link, struct span *input,
                          struct buffer *output);
    void (*close)(void *state, const struct mta_link *link); /* may be NULL */
};

/* These two share a struct mta_parking. */
extern const struct mta_protocol mta_postfix_protocol;
extern const struct mta_protocol mta_exim_protocol;
/* Shares a struct mta_milter. */
extern const struct mta_protocol mta_milter_protocol;
extern const struct mta_protocol mta_metrics_protocol;

#endif
