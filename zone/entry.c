/* Cuts a master file into entries and their words, across parentheses, quotes and comments. */
#include "zone/master_file.h"

#include "base/text_file.h"

/* The length of the run before the first unescaped byte of `stops`. */
static size_t run_before(struct span text, const char *stops)
{
    size_t at = 0;
    while (at < text.length && !ascii_is_one_of(text.data[at], stops))
        at += text.data[at] == '\\' ? 2 : 1;
    return at < text.length ? at : text.length;
}

/* Adds one line to the entry, without its comment and parentheses. */
static bool add_line(struct buffer *entry, struct span line, int *open_parentheses,
                     struct error *error)
{
    if (span_find(line, '\0') < line.length)
        return error_set(error, "the line holds a NUL byte");
    while (line.length && line.data[0] != ';') {
        const size_t start = entry->length;
        size_t length = run_before(line, "\"();");
        if (length) {
            buffer_add(entry, span_take(line, length));
            if (!entry->failed)
                entry->length = start + text_plain_spaces(entry->data + start, length);
        } else if (line.data[0] == '"') {
            length = 2 + run_before(span_drop(line, 1), "\"");
            if (length > line.length)
                return error_set(error, "a quoted string is not closed");
            buffer_add(entry, span_take(line, length));
        } else {
            length = 1;
            *open_parentheses += line.data[0] == '(' ? 1 : -1;
            if (*open_parentheses < 0)
                return error_set(error, "a \")\" has no \"(\" before it");
            buffer_add_char(entry, ' ');
        }
        line = span_drop(line, length);
    }
    buffer_add_char(entry, ' ');
    return !entry->failed || error_no_memory(error);
}

/* Files that are kept by hand have comments after "#" or "//", with which no name starts. */
static bool is_foreign_comment(struct span line)
{
    line = span_trim_start(line);
    return span_starts_with(line, SPAN("#")) || span_starts_with(line, SPAN("//"));
}

bool entry_cut(struct span *rest, unsigned *line, struct buffer *entry, struct error *error)
{
    int open_parentheses = 0;
    buffer_clear(entry);
    do {
        ++*line;
        const struct span text = span_split(rest, '\n');
        if ((open_parentheses || !is_foreign_comment(text)) &&
            !add_line(entry, text, &open_parentheses, error))
            return false;
    } while (open_parentheses && rest->length);
    buffer_truncate(entry, span_trim_end(buffer_span(entry)).length);
    return !open_parentheses || error_set(error, "a \"(\" is not closed");
}

struct span entry_take_word(struct span *text)
{
    *text = span_trim_start(*text);
    const struct span word = span_take(*text, run_before(*text, " \t"));
    *text = span_drop(*text, word.length);
    return word;
}

static bool is_class(struct span word)
{
    static const char *const classes[] = {"IN", "CH", "HS", "CS", "NONE", "ANY"};
    for (size_t i = 0; i < COUNT_OF(classes); i++)
        if (span_equal_nocase(word, span_of(classes[i])))
            return true;
    return span_starts_with_nocase(word, SPAN("CLASS"));
}

struct entry_fields entry_split(struct span entry)
{
    const bool is_indented = entry.length && ascii_is_space(entry.data[0]);
    struct entry_fields fields = {SPAN(""), SPAN(""), SPAN(""), SPAN(""), SPAN("")};
    struct span word = entry_take_word(&entry);
    /* Text that is pasted from a page is often indented as a whole. */
    if (!is_indented || span_ends_with_nocase(word, SPAN(".")) || span_equal(word, SPAN("@"))) {
        fields.owner = word;
        word = entry_take_word(&entry);
    }
    for (; word.length; word = entry_take_word(&entry)) {
        if (!fields.ttl.length && ascii_is_digit(word.data[0]))
            fields.ttl = word;
        else if (!fields.class.length && is_class(word))
            fields.class = word;
        else if (!span_starts_with_nocase(word, SPAN("[AGE:"))) /* from Windows Server */
            break;
    }
    fields.type = word;
    fields.data = span_trim(entry);
    return fields;
}

static bool add_string(struct entry_strings *strings, struct span string)
{
    const size_t start = strings->text.length;
    while (string.length) {
        const bool is_escaped = span_consume(&string, SPAN("\\"));
        if (string.length == 0)
            return false;
        uint64_t byte = (unsigned char)string.data[0];
        const size_t length = is_escaped && ascii_is_digit(string.data[0]) ? 3 : 1;
        if (length == 3 && (string.length < 3 || !span_to_number(span_take(string, 3), 255, &byte)))
            return false;
        buffer_add_char(&strings->seams, (char)(start && strings->text.length == start));
        buffer_add_char(&strings->text, (char)byte);
        string = span_drop(string, length);
    }
    if (strings->text.length - start > strings->longest)
        strings->longest = strings->text.length - start;
    return true;
}

bool entry_read_strings(struct span data, struct entry_strings *strings)
{
    while ((data = span_trim_start(data)).length) {
        const bool is_quoted = span_consume(&data, SPAN("\""));
        const struct span string = span_take(data, run_before(data, is_quoted ? "\"" : " \t\""));
        data = span_drop(data, string.length);
        if ((is_quoted && !span_consume(&data, SPAN("\""))) || !add_string(strings, string))
            return false;
    }
    strings->text.failed |= strings->seams.failed;
    return !strings->text.failed;
}

void entry_strings_free(struct entry_strings *strings)
{
    buffer_free(&strings->text);
    buffer_free(&strings->seams);
}
