/* Reads a policyd-spf.conf and its Per_User file. Recipients with equal settings share a
 * profile. */
#include "policyd/file.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/text_file.h"
#include "lookup/file.h"
#include "lookup/pattern.h"
#include "policyd/differences.h"
#include "policyd/writer.h"

enum {
    LARGEST_USER_FILE = 16 << 20,
    /* So many profiles have their values in their rules, which is easier to read. Later ones keep
     * them in table rows. */
    PLAIN_PROFILES = 10,
};

/* A "#" starts a comment anywhere in a line. */
static struct span next_line(struct span *text)
{
    struct span line = span_split(text, '\n');
    return span_trim(span_split(&line, '#'));
}

bool policyd_recognize(const char *path, struct span text)
{
    bool likely = span_ends_with_nocase(span_of(path), SPAN("policyd-spf.conf"));
    while (text.length) {
        struct span line = next_line(&text);
        const struct span name = span_trim(span_split(&line, '='));
        if (policyd_is_option(name))
            likely = true;
        else if (span_starts_with(name, SPAN("begin ")) ||
                 span_starts_with(name, SPAN("acl_smtp_")) || span_starts_with(name, SPAN(".i")) ||
                 span_starts_with(name, SPAN("spf_")) || span_equal(name, SPAN("primary_hostname")))
            return false;
    }
    return likely;
}

/* Looks at the file itself, since decoding drops a byte-order mark. pread leaves a pipe unread. */
static bool starts_with_mark(const char *path)
{
    char start[3];
    const int descriptor = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC | O_NOCTTY);
    if (descriptor < 0)
        return false;
    const bool has_mark = pread(descriptor, start, sizeof start, 0) == sizeof start &&
                          memcmp(start, "\xef\xbb\xbf", sizeof start) == 0;
    close(descriptor);
    return has_mark;
}

static bool same_settings(const struct policyd_settings *a, const struct policyd_settings *b)
{
    for (enum policyd_option option = 0; option < POLICYD_FIRST_GLOBAL_OPTION; option++)
        if (!policyd_same_value(&a->of[option], &b->of[option]))
            return false;
    return true;
}

static uint64_t hash_of(struct policyd_file *file, const struct policyd_settings *settings)
{
    uint64_t hash = 0;
    for (enum policyd_option option = 0; option < POLICYD_FIRST_GLOBAL_OPTION; option++) {
        const struct policyd_value *value = &settings->of[option];
        if (!policyd_same_value(value, &file->main.settings.of[option]))
            hash = hash_mix(hash + ((uint64_t)option << 32) + (unsigned)value->number,
                            UINT64_C(0x9e3779b97f4a7c15)) ^
                   hash_table_hash(&file->profiles, value->text);
    }
    return hash;
}

static const struct policyd_profile *find_profile(struct policyd_file *file,
                                                  const struct policyd_settings *settings)
{
    if (same_settings(&file->main.settings, settings))
        return &file->main;
    const uint64_t hash = hash_of(file, settings);
    const struct policyd_profile *profile = NULL;
    for (size_t tries = 0; (profile = hash_table_next(&file->profiles, hash, &tries));)
        if (same_settings(&profile->settings, settings))
            break;
    return profile;
}

static const struct policyd_profile *add_profile(struct policyd_file *file,
                                                 const struct policyd_settings *settings)
{
    struct policyd_profile *profile = arena_alloc(&file->arena, sizeof *profile);
    if (!profile || !hash_table_add(&file->profiles, hash_of(file, settings), profile))
        return NULL;
    struct policyd_profile *last = file->last_profile ? file->last_profile : &file->main;
    *profile = (struct policyd_profile){*settings, last->number + 1, NULL};
    return file->last_profile = last->next = profile;
}

/*
 * Finds or adds the profile for `settings`. Their texts lie in the arena from `start` on, and are
 * released unless a new profile needs them.
 */
static const struct policyd_profile *share_profile(struct policyd_file *file,
                                                   struct policyd_settings *settings,
                                                   struct arena_mark start, struct buffer *row)
{
    const struct policyd_profile *profile = find_profile(file, settings);
    if (!profile && file->profiles.count >= PLAIN_PROFILES) {
        if (!policyd_move_to_row(settings, &file->main.settings, &file->arena, row))
            return NULL;
        profile = find_profile(file, settings);
    }
    if (!profile)
        return add_profile(file, settings);
    arena_rewind(&file->arena, start);
    return profile;
}

static bool is_recipient(struct span text)
{
    for (size_t i = 0; i < text.length; i++)
        if ((unsigned char)text.data[i] <= ' ' || text.data[i] == '\x7f')
            return false;
    if (span_find(text, ';') < text.length)
        return false;
    return span_starts_with(text, SPAN("^")) ||
           (text.length && !ascii_is_one_of(text.data[0], "!+/@<") &&
            span_find(text, '*') == text.length);
}

static bool is_usable_key(struct policyd_reader *reader, struct span text)
{
    struct error error;
    struct arena scratch = {0};
    const bool compiles = key_check_encoding(text, &error) &&
                          (!span_starts_with(text, SPAN("^")) ||
                           pattern_compile(&scratch, marked_own(text), true, &error));
    arena_free(&scratch);
    reader->out_of_memory |= !compiles && error_is_no_memory(&error);
    if (!compiles)
        policyd_warn(reader, POLICYD_MISTAKE, "%s; the line is ignored", error.text);
    return compiles;
}

/* RECIPIENT,NAME=VALUE|NAME=VALUE... */
static struct policyd_user *read_user(struct policyd_reader *reader, struct policyd_file *file,
                                      struct span line)
{
    const struct span recipient = span_trim(span_split(&line, ','));
    if (!is_recipient(recipient) || line.length == 0) {
        policyd_warn(reader, POLICYD_MISTAKE,
                     "expected RECIPIENT,NAME=VALUE|NAME=VALUE; the line is ignored");
        return NULL;
    }
    if (!is_usable_key(reader, recipient))
        return NULL;
    struct policyd_settings settings = file->main.settings;
    const struct arena_mark start = arena_mark(&file->arena);
    policyd_compare_user_syntax(reader, recipient, line);
    struct policyd_readings readings;
    policyd_readings_begin(&readings, &settings, true);
    for (line = span_trim(line); line.length;)
        policyd_readings_assign(&readings, reader, &settings, span_split(&line, '|'), false);
    policyd_readings_compare(&readings, reader, &settings);
    policyd_compare_recipient(reader, recipient,
                              reader->line == 1 && starts_with_mark(reader->path), &settings,
                              &file->main.settings);

    struct buffer row = {0};
    const struct policyd_profile *profile = share_profile(file, &settings, start, &row);
    struct policyd_user *user = profile ? arena_alloc(&file->arena, sizeof *user) : NULL;
    if (user && arena_copy(&file->arena, recipient, &user->recipient) &&
        arena_copy(&file->arena, buffer_span(&row), &user->row))
        user->profile = profile;
    else
        reader->out_of_memory = true;
    buffer_free(&row);
    return reader->out_of_memory ? NULL : user;
}

static void read_users(struct policyd_reader *reader, struct policyd_file *file)
{
    const struct policyd_value *option = &file->main.settings.of[POLICYD_PER_USER];
    struct error error;
    struct buffer text = {0};
    reader->line = (unsigned)option->number;
    policyd_note_file(reader, option->text.data);
    if (!text_read_file(option->text.data, LARGEST_USER_FILE, &text, &error)) {
        policyd_warn(reader, POLICYD_UNREAD_FILE, "Per_User: %s", error.text);
        reader->out_of_memory |= error_is_no_memory(&error);
        file->users_unread = true;
        buffer_clear(&text);
    }
    text.length = text_plain_spaces(text.data, text.length);
    reader->path = option->text.data;
    reader->line = 1;
    struct policyd_user **end = &file->users;
    for (struct span rest = buffer_span(&text); rest.length; reader->line++) {
        const struct span line = next_line(&rest);
        if (line.length && (*end = read_user(reader, file, line)))
            end = &(*end)->next;
    }
    buffer_free(&text);
}

bool policyd_file_parse(struct policyd_file *file, const char *path, struct span text,
                        struct policyd_listener listener)
{
    struct policyd_reader reader = {&file->arena, listener, .path = path,
                                    .sources = &file->sources};
    policyd_note_file(&reader, path);
    policyd_set_defaults(&reader, &file->main.settings);
    struct policyd_readings readings;
    policyd_readings_begin(&readings, &file->main.settings, false);
    for (reader.line = 1; text.length; reader.line++) {
        const struct span line = next_line(&text);
        if (line.length)
            policyd_readings_assign(&readings, &reader, &file->main.settings, line,
                                    reader.line == 1 && starts_with_mark(path));
    }
    policyd_readings_compare(&readings, &reader, &file->main.settings);
    if (file->main.settings.of[POLICYD_PER_USER].text.length)
        read_users(&reader, file);
    return !reader.out_of_memory;
}

void policyd_file_free(struct policyd_file *file)
{
    hash_table_free(&file->profiles);
    arena_free(&file->arena);
}
