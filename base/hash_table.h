/* The hash table. It holds pointers to items that others own, and is searched by hash, so the
 * caller says what makes two keys equal. A zeroed struct is empty. */
#ifndef SPFACL_BASE_HASH_TABLE_H
#define SPFACL_BASE_HASH_TABLE_H

#include "base/hash.h"

struct hash_slot {
    uint64_t hash;
    void *item; /* NULL if the slot is free */
};

struct hash_table {
    struct hash_slot *slots;
    size_t capacity; /* a power of two */
    size_t count;
    struct hash_key key; /* zero until hash_table_hash needs it */
};

/* Gives the items with that hash, one a call, and then NULL. `tries` starts at 0. */
static inline void *hash_table_next(const struct hash_table *table, uint64_t hash, size_t *tries)
{
    while (table->count) {
        const struct hash_slot *slot = &table->slots[(hash + (*tries)++) & (table->capacity - 1)];
        if (!slot->item || slot->hash == hash)
            return slot->item;
    }
    return NULL;
}

/* Makes room for so many items in all. False when memory runs out. */
bool hash_table_reserve(struct hash_table *table, size_t count);
/* Does not look for an equal key. False when memory runs out. */
bool hash_table_add(struct hash_table *table, uint64_t hash, void *item);
/* The item must be there. Others may move to another slot. */
void hash_table_remove(struct hash_table *table, uint64_t hash, const void *item);
/* Empties the table, and keeps a little memory for the next use. */
void hash_table_clear(struct hash_table *table);
void hash_table_free(struct hash_table *table);

static inline size_t hash_table_size(const struct hash_table *table)
{
    return table->capacity * sizeof *table->slots;
}

/* A hash that no stranger can foresee. Texts that differ only in ASCII case hash alike. */
uint64_t hash_table_hash(struct hash_table *table, struct span text);

/* For items whose first member is a struct span: their key, which is compared exactly. */
void *hash_table_find_named(const struct hash_table *table, struct span name);
bool hash_table_add_named(struct hash_table *table, void *item);

#endif
