/* A server: what a program has set. Queries only read it, apart from the pool. */
#ifndef SPFACL_COMPAT_SERVER_H
#define SPFACL_COMPAT_SERVER_H

#include "base/arena.h"
#include "base/domain.h"
#include "compat/abi.h"
#include "compat/explanation.h"
#include "compat/pool.h"

struct compat_server {
    SPF_server_t visible;
    /* Held in place: Exim sets it for each connection, and makes a failure permerror. */
    char receiver[DOMAIN_MAX_LENGTH + 2];
    bool has_receiver;
    bool has_term_limit;
    struct compat_explanation explanation;
    struct arena policy_arena;
    struct span local_policy; /* a record, or empty */
    struct compat_pool pool;
};

static inline struct compat_server *compat_server_of(SPF_server_t *visible)
{
    return (struct compat_server *)visible;
}

/* Lays what the program has set over the options of our file. */
void compat_server_apply(const struct compat_server *server, struct spf_options *options);

#endif
