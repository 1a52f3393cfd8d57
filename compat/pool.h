/* Settings and a resolver belong to one thread of one process, so each query borrows a set. */
#ifndef SPFACL_COMPAT_POOL_H
#define SPFACL_COMPAT_POOL_H

#include <sys/types.h>

#include <spfacl.h>

#include "base/error.h"

struct compat_worker {
    spfacl_config *config;
    spfacl_resolver *resolver;
    pid_t owner;
    uint64_t socket_mark; /* as it was given back */
    /* After either, it is replaced. */
    uint64_t settings_until_ms;
    uint64_t idle_until_ms;
};

enum { COMPAT_MAX_IDLE_WORKERS = 16 };

/* A zeroed struct is an empty pool. It has no lock, which a fork could copy while it is held. */
struct compat_pool {
    struct compat_worker *_Atomic idle[COMPAT_MAX_IDLE_WORKERS];
};

struct compat_worker *compat_pool_borrow(struct compat_pool *pool, struct error *error);
void compat_pool_give_back(struct compat_pool *pool, struct compat_worker *worker);
void compat_pool_free(struct compat_pool *pool);

#endif
