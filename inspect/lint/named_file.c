/* Reads the list and lookup files that rules name, and reports what is wrong in them. */
#include "inspect/lint/lint.h"

#include "expand/expansion.h"
#include "lookup/list.h"

struct reading {
    struct expansion expansion; /* first, so that the callbacks can find the rest */
    enum outcome (*expand_key)(struct lookup_context *context, struct span text,
                               struct arena *constants, struct marked *key);
    struct named_files *files;
    const struct named_file *file;
    struct place place; /* of the latest line */
    uint32_t rank;      /* likewise */
    bool has_entry;     /* that an indented line would continue */
};

static bool is_same(const struct named_file *a, const struct named_file *b)
{
    return span_equal(a->name, b->name) && a->kind == b->kind && a->search.type == b->search.type &&
           a->search.partial == b->search.partial &&
           a->search.tries_default == b->search.tries_default;
}

void named_files_add(struct named_files *files, struct named_file **list, struct named_file file)
{
    struct arena *arena = &files->findings->arena;
    for (; *list; list = &(*list)->next)
        if (is_same(*list, &file))
            return;
    *list = arena_copy(arena, file.name, &file.name) ? arena_alloc(arena, sizeof file) : NULL;
    if (*list)
        **list = file;
    else
        files->findings->failed = true;
}

static void add_file_of(struct named_files *files, struct place place, enum list_kind kind,
                        const struct list_item *item)
{
    struct named_file file = {NULL, item->key, place, item->of_host_name ? LIST_DOMAINS : kind,
                              .caseful = item->caseful};
    if (item->kind == LIST_ITEM_MAILBOX)
        add_file_of(files, place, LIST_DOMAINS, item->domain->first);
    if (item->kind == LIST_ITEM_SEARCH)
        file.search = item->search;
    /* The one lookup with a check of its own reads a table. */
    if (item->kind == LIST_ITEM_FILE || (file.search.type && !file.search.type->check))
        named_files_add(files, &files->first, file);
}

void named_files_take_item(struct named_files *files, struct place place, enum list_kind kind,
                           const struct list_item *item)
{
    lint_item(files->findings, place, kind, item);
    add_file_of(files, place, kind, item);
}

static void report_invalid(const struct reading *reading, struct finding *finding)
{
    reading->files->findings->failed |= lookup_lacks_memory(&reading->expansion.lookup);
    findings_suggest(
        reading->files->findings, finding,
        "correct the line; until then, a rule that needs this file fails and mail is deferred");
}

static void read_item(struct reading *reading, struct span line)
{
    struct lookup_context *context = &reading->expansion.lookup;
    const struct list_item naming = {.caseful = reading->file->caseful};
    struct list_item item;
    if (list_file_item(context, reading->file->kind, &naming, line, &item) == OUTCOME_DONE)
        named_files_take_item(reading->files, reading->place, reading->file->kind, &item);
    else
        report_invalid(reading, findings_add(reading->files->findings, FINDING_INVALID_FILE,
                                             reading->place, "%s", context->error.text));
    arena_reset(&context->arena);
}

static void read_entry(struct reading *reading, struct span line)
{
    struct findings *findings = reading->files->findings;
    if (!ascii_is_space(line.data[0])) {
        reading->has_entry = true;
        lint_key(findings, reading->place, reading->file->kind, &reading->file->search, line);
    } else if (!reading->has_entry) {
        findings_suggest(findings,
                         findings_add(findings, FINDING_NEVER_MATCHES, reading->place,
                                      "\"%.*s\" never matches: an indented line holds no key",
                                      EXCERPT(span_trim(line))),
                         "start the key in the first column");
    }
}

static bool read_line(struct lookup_context *context, struct indexed_file *file,
                      const struct file_line *line)
{
    struct reading *reading = (struct reading *)context;
    const unsigned previous = reading->place.line;
    for (; reading->rank < line->rank; reading->rank++)
        reading->place.line += file->text.data[reading->rank] == '\n';
    reading->has_entry &= reading->place.line == previous + 1 && line->text.data[0] != '#';
    if (span_starts_with(span_trim_start(line->text), SPAN("#")))
        return true;
    (reading->file->search.type ? read_entry : read_item)(reading, line->text);
    return true;
}

/* A key that needs a message, or DNS, is compiled but not expanded. */
static enum outcome expand_constant_key(struct lookup_context *context, struct span text,
                                        struct arena *constants, struct marked *key)
{
    if (constants)
        return ((struct reading *)context)->expand_key(context, text, constants, key);
    *key = marked_own(SPAN(""));
    return OUTCOME_DONE;
}

static bool is_optional(const struct named_files *files, struct span name)
{
    const struct named_file *file = files->optional;
    while (file && !span_equal(file->name, name))
        file = file->next;
    return file != NULL;
}

static struct place first_line_of(const struct named_files *files, struct span name)
{
    struct buffer path = {0};
    if (!span_starts_with(name, SPAN("/")) && files->setup->folder.length)
        buffer_printf(&path, "%.*s/", SPAN_ARGS(files->setup->folder));
    buffer_add(&path, name);
    const struct place place = findings_place(files->findings, buffer_span(&path), 1);
    files->findings->failed |= path.failed;
    buffer_free(&path);
    return place;
}

static void read_file(struct reading *reading)
{
    struct findings *findings = reading->files->findings;
    struct lookup_context *context = &reading->expansion.lookup;
    const struct named_file *file = reading->file;
    const struct search_type *type = file->search.type;
    const struct indexed_file *content = NULL;
    struct lookup_answer answer = {0};
    if (file_cache_open(context, marked_own(file->name), read_line, 0, &content) != OUTCOME_DONE) {
        findings->failed |= lookup_lacks_memory(context);
        if (!is_optional(reading->files, file->name))
            findings_suggest(
                findings,
                findings_add_error(findings, FINDING_UNREADABLE_FILE, file->place, &context->error),
                "make it a text file that spfacl can read, even an empty one; until "
                "then, a rule that needs it fails and mail is deferred");
    } else if (type &&
               type->find(context, SPAN("*"), marked_own(file->name), &answer) != OUTCOME_DONE) {
        report_invalid(reading, findings_add_error(findings, FINDING_INVALID_FILE, file->place,
                                                   &context->error));
    }
}

void named_files_read(struct named_files *files)
{
    for (const struct named_file *file = files->first; file; file = file->next) {
        struct file_cache cache = {0};
        struct reading reading = {
            .files = files, .file = file, .place = first_line_of(files, file->name)};
        if (expansion_init(&reading.expansion, files->setup, &cache, NULL)) {
            reading.expand_key = reading.expansion.lookup.expand_key;
            reading.expansion.lookup.expand_key = expand_constant_key;
            lookup_begin_attempt(&reading.expansion.lookup);
            read_file(&reading);
        } else {
            files->findings->failed = true;
        }
        expansion_free(&reading.expansion);
        file_cache_free(&cache);
    }
}
