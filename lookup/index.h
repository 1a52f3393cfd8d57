/* Finds the first of many keys, suffixes or networks that matches, in time that does not depend
 * on their number. A rank is an entry's place in its file; entries are added in that order. */
#ifndef SPFACL_LOOKUP_INDEX_H
#define SPFACL_LOOKUP_INDEX_H

#include "base/arena.h"
#include "base/hash_table.h"
#include "base/ip.h"

#define INDEX_ABSENT UINT32_MAX

enum { INDEX_LENGTH_CLASSES = 256 };

/* A zeroed struct is empty. */
struct index {
    struct hash_table entries;
    struct arena arena;
    /* What is worth probing for. */
    size_t suffix_bound;
    bool suffix_lengths[INDEX_LENGTH_CLASSES];
    bool prefixes[2][129];
};

/* False when memory runs out. */
bool index_add_key(struct index *index, struct span key, uint32_t rank);
bool index_add_suffix(struct index *index, struct span suffix, uint32_t rank);
bool index_add_network(struct index *index, const struct ip_network *network, uint32_t rank);

/* The lowest rank that matches, or INDEX_ABSENT. */
uint32_t index_find_key(const struct index *index, struct span subject); /* no suffixes */
uint32_t index_find_text(const struct index *index, struct span subject);
uint32_t index_find_address(const struct index *index, const struct ip_address *address);

void index_free(struct index *index);

/* Clears the bits past the prefix. */
struct ip_address index_mask(struct ip_address address, unsigned prefix);
/* ADDRESS or ADDRESS/PREFIX, with a mapped network as IPv4, since clients are unmapped too. */
bool index_parse_network(struct span text, struct ip_network *network);

#endif
