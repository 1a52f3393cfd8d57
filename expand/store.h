/* Variables that rules set. An assignment is pending until its run completes. */
#ifndef SPFACL_EXPAND_STORE_H
#define SPFACL_EXPAND_STORE_H

#include "base/hash_table.h"
#include "lookup/marked.h"

enum lifetime {
    LIFETIME_RUN,
    LIFETIME_MESSAGE,
    LIFETIME_CONNECTION,
};

/* A zeroed struct is empty. */
struct store {
    struct hash_table by_name;
    struct stored *all;
    struct stored *pending;
};

/* Empty if the variable was never set. */
struct marked store_get(const struct store *store, struct span name);

bool store_is_pending(const struct store *store, struct span name);

/* `name` must outlive the store. Both give false when memory runs out. */
bool store_assign(struct store *store, struct arena *arena, struct span name,
                  enum lifetime lifetime, struct marked value);
bool store_commit(struct store *store);
/* Forgets what is pending. */
void store_discard(struct store *store);

/* Empties the variables that live no longer than `lifetime`. */
void store_forget(struct store *store, enum lifetime lifetime);
/* Copies the variables of the connection. Their names must outlive both stores. */
bool store_inherit(struct store *store, const struct store *from);
/* Bytes of memory that it holds. */
size_t store_size(const struct store *store);
void store_free(struct store *store);

#endif
