/* Reads and indexes each lookup or list file when it is first used, and again when it changes. A
 * file is read at once, while its caller waits. If it has gone bad, its last good content stays in
 * use, and the cause is logged once for each change. */
#include "lookup/file.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

#include "base/clock.h"
#include "lookup/limits.h"

enum {
    FILES_KEPT = 256,
    /* Time stamps are coarse: two writes this close together may get the same one. */
    FINE_STAMP_MS = 20,
    WHOLE_SECOND_STAMP_MS = 2000,
    /* A file that could not be read is tried again, since the cause may lie outside it. */
    RETRY_MS = 1000,
    MOST_UNLOGGED_BYTES = 16 << 10,
};

struct cached_file {
    TAILQ_ENTRY(cached_file) link;
    file_reader_fn *reader;
    unsigned variant;
    uint64_t checked_in_attempt;
    struct stat status;       /* at the latest reading; zeroed if there was no file */
    uint64_t read_again_ms;   /* when to read it again even if the status stays the same */
    struct error failure;     /* of the latest reading; empty if it was good */
    struct indexed_file good; /* has no `path` until it is indexed */
    bool is_inherited;        /* `good` is a text from before the rules were reloaded */
    struct span name;         /* as the rule gave it: the end of `path` */
    char path[];
};

/* ---- One file. */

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

bool file_next_line(const struct indexed_file *file, struct file_line *line)
{
    struct span rest = file_text_at(file, line->rank);
    if (line->number) {
        const char first = line->text.data[0];
        line->follows_entry = ascii_is_space(first) ? line->follows_entry : first != '#';
        span_split(&rest, '\n');
    }
    for (; rest.length; line->follows_entry = false) {
        line->number++;
        line->rank = (uint32_t)(file->text.length - rest.length);
        line->text = span_trim_end(span_split(&rest, '\n'));
        if (line->text.length)
            return true;
    }
    return false;
}

static bool index_text(struct lookup_context *context, const struct cached_file *file,
                       struct indexed_file *content)
{
    struct arena scratch = {0};
    struct file_line line = {.variant = file->variant, .scratch = &scratch};
    bool is_good = true;
    while (is_good && file_next_line(content, &line)) {
        is_good = span_holds(line.text, '\0')
                      ? error_set(&context->error, "a NUL byte; this is not a text file")
                      : file->reader(context, content, &line);
        arena_reset(&scratch);
    }
    arena_free(&scratch);
    content->path = is_good ? file->path : NULL;
    return is_good || error_locate(&context->error, file->path, line.number);
}

static bool may_change_unseen(const struct stat *status)
{
    const struct timespec changed = status->st_ctim;
    struct timespec now = {0};
    clock_gettime(CLOCK_REALTIME, &now);
    const long long age_ms =
        llabs((now.tv_sec - changed.tv_sec) * 1000LL + (now.tv_nsec - changed.tv_nsec) / 1000000);
    return age_ms <= (changed.tv_nsec ? FINE_STAMP_MS : WHOLE_SECOND_STAMP_MS);
}

static bool read_text(const char *path, const struct stat *status, struct buffer *text,
                      struct error *error)
{
    /* Opening a pipe would block. A missing file is left for text_read_file to report. */
    if (status->st_mode && !S_ISREG(status->st_mode))
        return error_set(error, "%s: not a regular file", path);
    if (!text_read_file(path, LIMIT_LOOKUP_FILE_BYTES, text, error))
        return false;
    buffer_truncate(text, text_plain_spaces(text->data, text->length));
    return true;
}

/* Indexes `text`, and takes it over. False leaves the good content as it was. */
static bool take_text(struct lookup_context *context, struct cached_file *file, struct buffer text)
{
    struct indexed_file content = {.text = text};
    const bool is_same =
        file->good.path && span_equal(buffer_span(&text), buffer_span(&file->good.text));
    if (is_same || !index_text(context, file, &content)) {
        indexed_file_free(&content);
        return is_same;
    }
    indexed_file_free(&file->good);
    file->good = content;
    file->is_inherited = false;
    return true;
}

/*
 * Indexes the text from before a reload, which the new rules may find bad. False only when memory
 * runs out.
 */
static bool index_inherited(struct lookup_context *context, struct cached_file *file)
{
    struct buffer text = {0};
    buffer_add(&text, buffer_span(&file->good.text));
    if (text.failed)
        return error_no_memory(&context->error);
    if (!take_text(context, file, text) && lookup_lacks_memory(context))
        return false;
    file->is_inherited = false;
    return true;
}

/* A file that rules read in two ways is cached twice, but its failure is logged once. */
static bool is_logged(const struct file_cache *cache, const char *path, const struct stat *status,
                      const struct error *failure)
{
    for (const struct cached_file *each = TAILQ_FIRST(&cache->by_use); each;
         each = TAILQ_NEXT(each, link))
        if (strcmp(each->failure.text, failure->text) == 0 && strcmp(each->path, path) == 0 &&
            file_status_equal(&each->status, status))
            return true;
    return false;
}

/* Records the context's error as the file's failure, and logs it. False when memory runs out. */
static bool note_failure(struct lookup_context *context, struct cached_file *file,
                         const struct stat *status)
{
    struct error failure = context->error;
    if (lookup_lacks_memory(context) || (file->is_inherited && !index_inherited(context, file)))
        return false;
    const bool is_news = !is_logged(context->files, file->path, status, &failure);
    file->failure = failure;
    context->error.text[0] = '\0';
    error_set(&failure, "%s; %s", failure.text,
              file->good.path ? "its last good content stays in use"
                              : "mail that needs this file is deferred");
    /* Without good content, each decision that needs the file gives the cause itself. */
    if (is_news && (file->good.path || context->files->log))
        file_cache_log(context->files, true, &failure);
    return true;
}

/* Reads the file if it has changed. False when memory runs out. */
static bool refresh(struct lookup_context *context, struct cached_file *file)
{
    struct stat status;
    if (stat(file->path, &status) != 0)
        status = (struct stat){0};
    if (file_status_equal(&status, &file->status) && clock_now_ms() < file->read_again_ms)
        return true;
    const bool is_too_new = may_change_unseen(&status);
    struct buffer text = {0};
    const bool is_read = read_text(file->path, &status, &text, &context->error);
    if (!is_read)
        buffer_free(&text);
    if (is_read && take_text(context, file, text))
        file->failure.text[0] = '\0';
    else if (!note_failure(context, file, &status))
        return false;
    file->status = status;
    file->read_again_ms = is_too_new ? 0 : is_read ? UINT64_MAX : clock_now_ms() + RETRY_MS;
    return true;
}

/* ---- The cache. */

bool file_check_name(struct marked name, struct error *error)
{
    if (marked_has_foreign(name))
        return error_set(error, "text from the sender cannot be part of a file name");
    if (name.bytes.length == 0 || span_find(name.bytes, '\0') < name.bytes.length)
        return error_set(error, "a file name is missing");
    return true;
}

/* Adds a file, unread. NULL when memory runs out. */
static struct cached_file *add_file(struct file_cache *cache, struct span folder, struct span name,
                                    file_reader_fn *reader, unsigned variant)
{
    const size_t start = name.data[0] == '/' || folder.length == 0 ? 0 : folder.length + 1;
    struct cached_file *file = calloc(1, sizeof *file + start + name.length + 1);
    if (!file || !hash_table_add(&cache->by_name, hash_table_hash(&cache->by_name, name), file)) {
        free(file);
        return NULL;
    }
    if (start) {
        memcpy(file->path, folder.data, folder.length);
        file->path[folder.length] = '/';
    }
    memcpy(file->path + start, name.data, name.length);
    file->name = (struct span){file->path + start, name.length};
    file->reader = reader;
    file->variant = variant;
    if (TAILQ_EMPTY(&cache->by_use))
        TAILQ_INIT(&cache->by_use);
    TAILQ_INSERT_TAIL(&cache->by_use, file, link);
    return file;
}

static void drop_file(struct file_cache *cache, struct cached_file *file)
{
    TAILQ_REMOVE(&cache->by_use, file, link);
    hash_table_remove(&cache->by_name, hash_table_hash(&cache->by_name, file->name), file);
    indexed_file_free(&file->good);
    free(file);
}

static struct cached_file *use_file(struct lookup_context *context, struct span name,
                                    file_reader_fn *reader, unsigned variant)
{
    struct file_cache *cache = context->files;
    const uint64_t hash = hash_table_hash(&cache->by_name, name);
    struct cached_file *file = NULL;
    for (size_t tries = 0; (file = hash_table_next(&cache->by_name, hash, &tries));) {
        if (file->reader == reader && file->variant == variant && span_equal(file->name, name)) {
            TAILQ_REMOVE(&cache->by_use, file, link);
            TAILQ_INSERT_TAIL(&cache->by_use, file, link);
            return file;
        }
    }
    file = TAILQ_FIRST(&cache->by_use);
    if (cache->by_name.count >= FILES_KEPT && file->checked_in_attempt != cache->attempt)
        drop_file(cache, file);
    return add_file(cache, context->setup->folder, name, reader, variant);
}

enum outcome file_cache_open(struct lookup_context *context, struct marked name,
                             file_reader_fn *reader, unsigned variant, struct indexed_file **file)
{
    TRY(outcome_of(file_check_name(name, &context->error)));
    struct cached_file *cached = use_file(context, name.bytes, reader, variant);
    TRY(lookup_allocated(context, cached != NULL));
    if (cached->checked_in_attempt != context->files->attempt)
        TRY(outcome_of(refresh(context, cached)));
    cached->checked_in_attempt = context->files->attempt;
    *file = &cached->good;
    if (!cached->good.path)
        context->error = cached->failure;
    return outcome_of(cached->good.path != NULL);
}

bool file_cache_retry_bad(struct lookup_context *context)
{
    for (struct cached_file *file = TAILQ_FIRST(&context->files->by_use); file;
         file = TAILQ_NEXT(file, link))
        if (file->failure.text[0] && !refresh(context, file))
            return false;
    return true;
}

bool file_cache_inherit(struct file_cache *cache, struct span folder,
                        const struct file_cache *earlier)
{
    for (const struct cached_file *old = TAILQ_FIRST(&earlier->by_use); old;
         old = TAILQ_NEXT(old, link)) {
        if (!old->good.path)
            continue;
        struct cached_file *file = add_file(cache, folder, old->name, old->reader, old->variant);
        if (!file)
            return false;
        buffer_add(&file->good.text, buffer_span(&old->good.text));
        file->is_inherited = !file->good.text.failed;
        if (!file->is_inherited)
            return false;
    }
    return true;
}

size_t file_cache_count(const struct file_cache *cache, spfacl_file_state state)
{
    size_t counts[SPFACL_FILE_UNUSABLE + 1] = {0};
    for (const struct cached_file *file = TAILQ_FIRST(&cache->by_use); file;
         file = TAILQ_NEXT(file, link)) {
        if (file->failure.text[0])
            counts[file->good.path ? SPFACL_FILE_STALE : SPFACL_FILE_UNUSABLE]++;
        else
            counts[SPFACL_FILE_GOOD] += file->good.path != NULL;
    }
    return (size_t)state < COUNT_OF(counts) ? counts[state] : 0;
}

void file_cache_log(struct file_cache *cache, bool is_error, const struct error *text)
{
    if (cache->log)
        cache->log(cache->log_context, is_error, text->text);
    else if (cache->unlogged.length < MOST_UNLOGGED_BYTES)
        buffer_printf(&cache->unlogged, "%s\n", text->text);
}

void file_cache_free(struct file_cache *cache)
{
    while (!TAILQ_EMPTY(&cache->by_use))
        drop_file(cache, TAILQ_FIRST(&cache->by_use));
    hash_table_free(&cache->by_name);
    buffer_free(&cache->unlogged);
}
