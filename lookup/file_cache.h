/* Lookup and list files, read and indexed once, and again when they change. */
#ifndef SPFACL_LOOKUP_FILE_CACHE_H
#define SPFACL_LOOKUP_FILE_CACHE_H

#include "lookup/context.h"
#include "lookup/index.h"

/* An entry that the index cannot hold, such as a regular expression. */
struct file_entry {
    struct file_entry *next;
    uint32_t rank;
    const void *compiled;
};

/* An entry's rank is the offset of its line in `text`. */
struct indexed_file {
    struct buffer text;
    struct index index;
    struct file_entry *unindexed; /* in order */
    struct file_entry *last_unindexed;
    struct arena arena;
    bool ends_negated; /* the last entry of a list file starts with "!" */
};

struct file_line {
    struct span text; /* not empty, and without white space at its end */
    uint32_t rank;
    unsigned variant;
    struct arena *scratch; /* reset after each line */
};

/* Adds what one line holds. Sets the context's error if it fails. */
typedef bool file_reader_fn(struct lookup_context *context, struct indexed_file *file,
                            const struct file_line *line);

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

/* The file as `reader` sees it; `variant` is handed to the reader. */
enum outcome file_cache_open(struct lookup_context *context, struct marked name,
                             file_reader_fn *reader, unsigned variant,
                             const struct indexed_file **file);
void file_cache_free(struct file_cache *cache);

/* Refuses a name that is empty or that a sender had a part in. */
bool file_check_name(struct marked name, struct error *error);

bool file_add_unindexed(struct indexed_file *file, uint32_t rank, const void *compiled);
/* The file from that entry's line on. */
struct span file_text_at(const struct indexed_file *file, uint32_t rank);

#endif
