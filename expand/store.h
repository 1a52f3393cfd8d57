/* Variables that rules set. An assignment is pending until its run completes. */
#ifndef SPFACL_EXPAND_STORE_H
#define SPFACL_EXPAND_STORE_H

#include "lookup/marked.h"

enum lifetime {
    LIFETIME_RUN,
    LIFETIME_MESSAGE,
    LIFETIME_CONNECTION,
};

/* A zeroed struct is empty. */
struct store {
    struct stored *kept;
    struct assignment *pending; /* latest first; in the attempt's arena */
};

/* Empty if the variable was never set. */
struct marked store_get(const struct store *store, struct span name);

/* `name` must outlive the store. Both give false when memory runs out. */
bool store_assign(struct store *store, struct arena *arena, struct span name,
                  enum lifetime lifetime, struct marked value);
bool store_commit(struct store *store);

/* Empties the variables that live no longer than `lifetime`. */
void store_forget(struct store *store, enum lifetime lifetime);
void store_free(struct store *store);

#endif
