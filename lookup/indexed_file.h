/* A lookup or list file in memory, and the reading of one, which can be done in slices. */
#ifndef SPFACL_LOOKUP_INDEXED_FILE_H
#define SPFACL_LOOKUP_INDEXED_FILE_H

#include "base/text_file.h"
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

bool file_add_unindexed(struct indexed_file *file, uint32_t rank, const void *compiled);
/* The file from that entry's line on. */
struct span file_text_at(const struct indexed_file *file, uint32_t rank);

void indexed_file_free(struct indexed_file *file);

struct file_reading {
    const char *path;
    file_reader_fn *reader;
    unsigned variant;
    struct indexed_file content;
    struct text_source source;
    bool has_text;
    size_t line_count;
    size_t indexed_bytes;
    unsigned indexed_lines;
};

/* Give it the first three members. Free it also when this fails. */
bool file_reading_begin(struct file_reading *reading, struct error *error);
/* About a millisecond of work. OUTCOME_WAIT: there is more. OUTCOME_DONE: `content` is whole. */
enum outcome file_reading_advance(struct lookup_context *context, struct file_reading *reading);
void file_reading_free(struct file_reading *reading);

#endif
