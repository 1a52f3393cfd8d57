/* Reads and indexes each lookup or list file when it is first used, and again when it changes. */
#include "lookup/file.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

#include "base/clock.h"
#include "base/text_file.h"
#include "lookup/limits.h"

enum {
    TEXT_SLICE_BYTES = 1 << 20,
    INDEX_SLICE_BYTES = 64 << 10,
    SHORTEST_USUAL_LINE = 8,
};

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

static void indexed_file_free(struct indexed_file *file)
{
    buffer_free(&file->text);
    index_free(&file->index);
    arena_free(&file->arena);
    *file = (struct indexed_file){0};
}

/* Give it the first three members. Free it also when this fails. */
static bool file_reading_begin(struct file_reading *reading, struct error *error)
{
    return text_source_open(&reading->source, reading->path, LIMIT_LOOKUP_FILE_BYTES, error);
}

static enum outcome read_text(struct lookup_context *context, struct file_reading *reading)
{
    struct buffer *text = &reading->content.text;
    const size_t known = text->length;
    const enum outcome outcome =
        text_source_read(&reading->source, TEXT_SLICE_BYTES, text, &context->error);
    for (struct span rest = span_drop(buffer_span(text), known); rest.length;)
        reading->line_count += span_split(&rest, '\n').length > 0;
    TRY(outcome);
    buffer_truncate(text, text_plain_spaces(text->data, text->length));
    reading->has_text = true;
    /* A table that grows moves all its entries at once, which no slice could hold. */
    const size_t most = text->length / SHORTEST_USUAL_LINE;
    return lookup_allocated(
        context, hash_table_reserve(&reading->content.index.entries,
                                    reading->line_count < most ? reading->line_count : most));
}

static enum outcome index_lines(struct lookup_context *context, struct file_reading *reading,
                                struct arena *scratch)
{
    const struct span text = buffer_span(&reading->content.text);
    const size_t pause_at = reading->indexed_bytes + INDEX_SLICE_BYTES;
    struct file_line line = {.variant = reading->variant, .scratch = scratch};
    for (struct span rest = span_drop(text, reading->indexed_bytes); rest.length;) {
        reading->indexed_bytes = text.length - rest.length;
        if (reading->indexed_bytes > pause_at)
            return OUTCOME_WAIT;
        const unsigned number = ++reading->indexed_lines;
        line.rank = (uint32_t)reading->indexed_bytes;
        line.text = span_trim_end(span_split(&rest, '\n'));
        if (span_find(line.text, '\0') < line.text.length)
            return LOOKUP_FAIL(context, "%s:%u: a NUL byte; this is not a text file", reading->path,
                               number);
        if (line.text.length && !reading->reader(context, &reading->content, &line))
            return outcome_of(error_locate(&context->error, reading->path, number));
        arena_reset(scratch);
    }
    return OUTCOME_DONE;
}

/* About a millisecond of work. OUTCOME_WAIT: there is more. OUTCOME_DONE: `content` is whole. */
static enum outcome file_reading_advance(struct lookup_context *context,
                                         struct file_reading *reading)
{
    if (!reading->has_text)
        TRY(read_text(context, reading));
    struct arena scratch = {0};
    const enum outcome outcome = index_lines(context, reading, &scratch);
    arena_free(&scratch);
    return outcome;
}

static void file_reading_free(struct file_reading *reading)
{
    text_source_close(&reading->source);
    indexed_file_free(&reading->content);
}

enum {
    FILES_KEPT = 256,
    /* Time stamps are coarse: two writes this close together may get the same one. */
    FINE_STAMP_MS = 20,
    WHOLE_SECOND_STAMP_MS = 2000,
    LARGE_FILE_BYTES = 256 << 10,
    RECENT_CHANGE_MS = 10000,
    READER_GONE_MS = 200,
    FAILURE_KEPT_MS = 1000,
};

struct version {
    struct stat status;
    bool is_trusted; /* an unchanged status means unchanged content */
};

/* A reading that is under way, or has just failed. */
struct update {
    struct file_reading reading;
    struct version version;
    const struct lookup_context *reader; /* only compared, since it may be gone */
    uint64_t advanced_ms;
    struct error failure;
};

struct cached_file {
    struct cached_file *newer, *older;
    file_reader_fn *reader;
    unsigned variant;
    uint64_t checked_in_attempt;
    bool has_content;
    struct version version;
    struct indexed_file content;
    struct update *update;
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

static long long age_ms(struct timespec changed)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_REALTIME, &now);
    return llabs((now.tv_sec - changed.tv_sec) * 1000LL +
                 (now.tv_nsec - changed.tv_nsec) / 1000000);
}

static void end_update(struct cached_file *file)
{
    if (file->update)
        file_reading_free(&file->update->reading);
    free(file->update);
    file->update = NULL;
}

static bool begin_update(struct cached_file *file, const struct stat *status, struct error *error)
{
    const struct timespec changed = status->st_ctim;
    struct update *update = file->update = calloc(1, sizeof *update);
    if (!update)
        return error_no_memory(error);
    update->reading =
        (struct file_reading){.path = file->path, .reader = file->reader, .variant = file->variant};
    update->version = (struct version){
        *status, age_ms(changed) > (changed.tv_nsec ? FINE_STAMP_MS : WHOLE_SECOND_STAMP_MS)};
    return file_reading_begin(&update->reading, error);
}

static enum outcome advance_update(struct lookup_context *context, struct cached_file *file)
{
    struct update *update = file->update;
    const bool pauses = context->shares_thread && update->version.status.st_size > LARGE_FILE_BYTES;
    enum outcome outcome = file_reading_advance(context, &update->reading);
    while (outcome == OUTCOME_WAIT && !pauses)
        outcome = file_reading_advance(context, &update->reading);
    update->reader = context;
    update->advanced_ms = clock_coarse_ms();
    if (outcome == OUTCOME_WAIT)
        return outcome;

    indexed_file_free(&file->content);
    file->has_content = outcome == OUTCOME_DONE;
    file->version = update->version;
    if (file->has_content) {
        file->content = update->reading.content;
        update->reading.content = (struct indexed_file){0};
    } else if (pauses) {
        /* Otherwise each decision that waited would read up to the bad line in its turn. */
        file_reading_free(&update->reading);
        update->failure = context->error;
        return outcome;
    }
    end_update(file);
    return outcome;
}

/* The decision that finds a change waits for it. Others keep to the old content while the change
 * is recent, which it is wherever there are enough of them to be held up. */
static enum outcome refresh(struct lookup_context *context, struct cached_file *file)
{
    struct stat status;
    if (stat(file->path, &status) != 0)
        return outcome_of(error_from_errno(&context->error, file->path));
    if (!S_ISREG(status.st_mode))
        return LOOKUP_FAIL(context, "%s: not a regular file", file->path);
    const bool is_same = file_status_equal(&status, &file->version.status);
    const struct update *update = file->update;
    if (!update && file->has_content && file->version.is_trusted && is_same)
        return OUTCOME_DONE;

    const uint64_t idle_ms = update ? clock_coarse_ms() - update->advanced_ms : 0;
    if (update && update->failure.text[0]) {
        if (is_same && idle_ms < FAILURE_KEPT_MS)
            return LOOKUP_FAIL(context, "%s", update->failure.text);
        end_update(file);
    } else if (update && update->reader != context && idle_ms < READER_GONE_MS &&
               context->shares_thread) {
        return file->has_content && age_ms(update->version.status.st_ctim) < RECENT_CHANGE_MS
                   ? OUTCOME_DONE
                   : OUTCOME_WAIT;
    } else if (update && (update->reader != context || idle_ms >= READER_GONE_MS) &&
               !file_status_equal(&status, &update->version.status)) {
        end_update(file);
    }
    if (!file->update && !begin_update(file, &status, &context->error)) {
        end_update(file);
        return OUTCOME_FAILED;
    }
    return advance_update(context, file);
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

static void free_file(struct cached_file *file)
{
    end_update(file);
    indexed_file_free(&file->content);
    free(file);
}

static void drop_file(struct file_cache *cache, struct cached_file *file)
{
    unlink_file(cache, file);
    hash_table_remove(&cache->by_name, hash_table_hash(&cache->by_name, file->name), file);
    free_file(file);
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
    const enum outcome outcome =
        cached->checked_in_attempt == cache->attempt ? OUTCOME_DONE : refresh(context, cached);
    context->awaits_file |= outcome == OUTCOME_WAIT;
    if (outcome == OUTCOME_FAILED && !(cached->update && cached->update->failure.text[0]))
        drop_file(cache, cached);
    TRY(outcome);
    cached->checked_in_attempt = cache->attempt;
    *file = &cached->content;
    return OUTCOME_DONE;
}

void file_cache_free(struct file_cache *cache)
{
    for (struct cached_file *file = cache->newest, *older; file; file = older) {
        older = file->older;
        free_file(file);
    }
    hash_table_free(&cache->by_name);
    cache->newest = cache->oldest = NULL;
}
