/* Lookup and list files, read and indexed once, and again when they change. */
#ifndef SPFACL_LOOKUP_FILE_CACHE_H
#define SPFACL_LOOKUP_FILE_CACHE_H

#include "lookup/indexed_file.h"

/* A zeroed struct is empty. */
struct file_cache {
    struct hash_table by_name;
    struct cached_file *newest, *oldest; /* in order of use */
    uint64_t attempt;
};

/* Within an attempt a file is looked at once, and what was read from it stays valid. */
static inline void file_cache_begin_attempt(struct file_cache *cache)
{
    cache->attempt++;
}

/* The file as `reader` sees it; `variant` is handed to the reader. If the context `shares_thread`,
 * a large file gives OUTCOME_WAIT with `awaits_file` set until it has been read. */
enum outcome file_cache_open(struct lookup_context *context, struct marked name,
                             file_reader_fn *reader, unsigned variant,
                             const struct indexed_file **file);
void file_cache_free(struct file_cache *cache);

/* Refuses a name that is empty or that a sender had a part in. */
bool file_check_name(struct marked name, struct error *error);

#endif
