#include "lookup/file_cache.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

#include "base/file_status.h"
#include "base/text_file.h"
#include "lookup/limits.h"

enum {
    FILES_KEPT = 256,
    /* Time stamps are coarse: two writes this close together may get the same one. */
    FINE_STAMP_MS = 20,
    WHOLE_SECOND_STAMP_MS = 2000,
};

struct cached_file {
    struct cached_file *newer, *older;
    file_reader_fn *reader;
    unsigned variant;
    uint64_t checked_in_attempt;
    bool trusted; /* an unchanged status means unchanged content */
    struct stat status;
    struct indexed_file content;
    struct span name; /* as the rule gave it: the end of `path` */
    char path[];
};

bool file_check_name(struct marked name, struct error *error)
{
    if (marked_has_foreign(name))
        return error_set(error, "text from the sender cannot be part of a file name");
    if (name.bytes.length == 0 || span_find(name.bytes, '\0') < name.bytes.length)
        return error_set(error, "a file name is missing");
    return true;
}

bool file_add_unindexed(struct indexed_file *file, uint32_t rank, const void *compiled)
{
    struct file_entry *entry = arena_alloc(&file->arena, sizeof *entry);
    if (!entry)
        return false;
    *entry = (struct file_entry){.rank = rank, .compiled = compiled};
    *(file->last_unindexed ? &file->last_unindexed->next : &file->unindexed) = entry;
    file->last_unindexed = entry;
    return true;
}

struct span file_text_at(const struct indexed_file *file, uint32_t rank)
{
    return span_drop(buffer_span(&file->text), rank);
}

static void forget_content(struct cached_file *file)
{
    buffer_free(&file->content.text);
    index_free(&file->content.index);
    arena_free(&file->content.arena);
    file->content = (struct indexed_file){0};
    file->trusted = false;
}

static bool read_lines(struct lookup_context *context, struct cached_file *file,
                       struct arena *scratch)
{
    const struct span text = buffer_span(&file->content.text);
    struct file_line line = {.variant = file->variant, .scratch = scratch};
    unsigned number = 1;
    for (struct span rest = text; rest.length; number++) {
        line.rank = (uint32_t)(text.length - rest.length);
        line.text = span_trim_end(span_split(&rest, '\n'));
        if (span_find(line.text, '\0') < line.text.length)
            return error_set(&context->error, "%s:%u: a NUL byte; this is not a text file",
                             file->path, number);
        if (line.text.length && !file->reader(context, &file->content, &line))
            return error_locate(&context->error, file->path, number);
        arena_reset(scratch);
    }
    return true;
}

static bool load(struct lookup_context *context, struct cached_file *file)
{
    struct buffer *text = &file->content.text;
    forget_content(file);
    if (!text_read_file(file->path, LIMIT_LOOKUP_FILE_BYTES, text, &context->error))
        return false;
    buffer_truncate(text, text_plain_spaces(text->data, text->length));
    struct arena scratch = {0};
    const bool complete = read_lines(context, file, &scratch);
    arena_free(&scratch);
    return complete;
}

static bool has_settled(struct timespec changed)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_REALTIME, &now);
    const long long age_ms =
        (now.tv_sec - changed.tv_sec) * 1000LL + (now.tv_nsec - changed.tv_nsec) / 1000000;
    return llabs(age_ms) > (changed.tv_nsec ? FINE_STAMP_MS : WHOLE_SECOND_STAMP_MS);
}

static bool refresh(struct lookup_context *context, struct cached_file *file)
{
    struct stat status;
    if (stat(file->path, &status) != 0)
        return error_from_errno(&context->error, file->path);
    if (!S_ISREG(status.st_mode))
        return error_set(&context->error, "%s: not a regular file", file->path);
    if (file->trusted && file_status_equal(&status, &file->status))
        return true;
    const bool settled = has_settled(status.st_ctim);
    if (!load(context, file))
        return false;
    file->status = status;
    file->trusted = settled;
    return true;
}

static struct cached_file *new_file(struct span folder, struct span name)
{
    const size_t start = name.data[0] == '/' || folder.length == 0 ? 0 : folder.length + 1;
    struct cached_file *file = calloc(1, sizeof *file + start + name.length + 1);
    if (!file)
        return NULL;
    if (start) {
        memcpy(file->path, folder.data, folder.length);
        file->path[folder.length] = '/';
    }
    memcpy(file->path + start, name.data, name.length);
    file->name = (struct span){file->path + start, name.length};
    return file;
}

static void unlink_file(struct file_cache *cache, struct cached_file *file)
{
    *(file->newer ? &file->newer->older : &cache->newest) = file->older;
    *(file->older ? &file->older->newer : &cache->oldest) = file->newer;
}

static void link_as_newest(struct file_cache *cache, struct cached_file *file)
{
    file->newer = NULL;
    file->older = cache->newest;
    *(cache->newest ? &cache->newest->newer : &cache->oldest) = file;
    cache->newest = file;
}

static void drop_file(struct file_cache *cache, struct cached_file *file)
{
    unlink_file(cache, file);
    hash_table_remove(&cache->by_name, hash_table_hash(&cache->by_name, file->name), file);
    forget_content(file);
    free(file);
}

/* Makes the file the newest. One that is not kept yet is added, unread. */
static struct cached_file *take_file(struct lookup_context *context, struct span name,
                                     file_reader_fn *reader, unsigned variant)
{
    struct file_cache *cache = context->files;
    const uint64_t hash = hash_table_hash(&cache->by_name, name);
    struct cached_file *file = NULL;
    for (size_t tries = 0; (file = hash_table_next(&cache->by_name, hash, &tries));) {
        if (file->reader == reader && file->variant == variant && span_equal(file->name, name)) {
            unlink_file(cache, file);
            link_as_newest(cache, file);
            return file;
        }
    }
    if (cache->by_name.count >= FILES_KEPT && cache->oldest->checked_in_attempt != cache->attempt)
        drop_file(cache, cache->oldest);
    file = new_file(context->setup->folder, name);
    if (!file || !hash_table_add(&cache->by_name, hash, file)) {
        free(file);
        return NULL;
    }
    file->reader = reader;
    file->variant = variant;
    link_as_newest(cache, file);
    return file;
}

enum outcome file_cache_open(struct lookup_context *context, struct marked name,
                             file_reader_fn *reader, unsigned variant,
                             const struct indexed_file **file)
{
    struct file_cache *cache = context->files;
    TRY(outcome_of(file_check_name(name, &context->error)));
    struct cached_file *cached = take_file(context, name.bytes, reader, variant);
    TRY(lookup_allocated(context, cached != NULL));
    if (cached->checked_in_attempt != cache->attempt && !refresh(context, cached)) {
        drop_file(cache, cached);
        return OUTCOME_FAILED;
    }
    cached->checked_in_attempt = cache->attempt;
    *file = &cached->content;
    return OUTCOME_DONE;
}

void file_cache_free(struct file_cache *cache)
{
    for (struct cached_file *file = cache->newest, *older; file; file = older) {
        older = file->older;
        forget_content(file);
        free(file);
    }
    hash_table_free(&cache->by_name);
    cache->newest = cache->oldest = NULL;
}
