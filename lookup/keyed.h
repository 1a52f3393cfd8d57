/* Text keys in an indexed file or a table: plain ones and, if wanted, *suffix and ^pattern. */
#ifndef SPFACL_LOOKUP_KEYED_H
#define SPFACL_LOOKUP_KEYED_H

#include "lookup/file_cache.h"

/* Both use `scratch` only during the call. */
bool keyed_add_plain(struct indexed_file *file, struct arena *scratch, struct span key,
                     uint32_t rank, struct error *error);
bool keyed_add_wild(struct indexed_file *file, struct arena *scratch, struct span key,
                    uint32_t rank, struct error *error);
/* A wild key that is expanded at each use. */
bool keyed_add_template(struct indexed_file *file, struct span text, uint32_t rank,
                        struct error *error);

/* The lowest rank that fits, or INDEX_ABSENT. */
enum outcome keyed_find(struct lookup_context *context, const struct indexed_file *file,
                        struct span key, uint32_t *rank);

#endif
