/* Taking apart mail addresses, header fields and status codes, and folding header fields. */
#include "base/mail.h"

#include "base/domain.h"
#include "base/span.h"

struct span mail_address_unwrap(struct span text)
{
    text = span_trim(text);
    if (span_ends_with_nocase(text, SPAN(">")) && span_consume(&text, SPAN("<")))
        text.length--;
    return text;
}

struct span mail_address_without_route(struct span text)
{
    if (!span_starts_with(text, SPAN("@")))
        return text;
    const size_t colon = span_find(text, ':');
    return colon < mail_address_parse(text).local_part.length ? span_drop(text, colon + 1) : text;
}

void mail_address_add_undisguised(struct buffer *out, struct span text)
{
    const struct span domain = mail_address_parse(text).domain;
    const struct span name = domain_without_final_dots(domain);
    buffer_add(out, span_take(text, text.length - domain.length));
    domain_add_undisguised(out, name.length ? name : domain);
}

/* The leading spaces and the word after them. */
static struct span next_word(struct span field)
{
    bool quoted = false;
    size_t end = field.length - span_trim_start(field).length;
    for (; end < field.length && (quoted || field.data[end] != ' '); end++) {
        if (quoted && field.data[end] == '\\')
            end++;
        else if (field.data[end] == '"')
            quoted = !quoted;
    }
    return span_take(field, end < FOLD_LONGEST_LINE ? end : FOLD_LONGEST_LINE - 1);
}

static inline scan_hits is_tricky(scan_block byte)
{
    return (byte < ' ') | (byte == '\\');
}

static bool ends_in_quotes(struct span text)
{
    bool quoted = false;
    for (size_t at = span_find(text, '"'); at < text.length; at = span_find(text, '"')) {
        quoted = !quoted;
        text = span_drop(text, at + 1);
    }
    return quoted;
}

/* The usual case, found without a look at each word: all the words that fit in `room` columns. May
 * be empty, and then next_word has to decide. */
static struct span next_words(struct span field, size_t room)
{
    const size_t end =
        field.length <= room ? field.length : span_find_last(span_take(field, room + 1), ' ');
    const struct span words = span_trim_end(span_take(field, end));
    return end > room || span_scan(span_take(field, end), is_tricky) || ends_in_quotes(words)
               ? SPAN("")
               : words;
}

void fold_header(struct buffer *out, struct span field)
{
    size_t column = 0;
    bool filled = false;
    field = span_trim_end(field);
    while (field.length) {
        /* After a line that next_words filled, the next word is known not to fit. */
        const size_t used = filled ? 0 : column;
        struct span word = next_words(field, used < FOLD_WANTED_LINE ? FOLD_WANTED_LINE - used : 0);
        filled = word.length > 0;
        if (word.length == 0)
            word = next_word(span_take(field, FOLD_LONGEST_LINE));
        field = span_drop(field, word.length);
        if (span_trim_start(word).length == 0)
            continue; /* A line of nothing but white space may be taken for the header's end. */
        if (column && column + word.length > FOLD_WANTED_LINE) {
            column = word.data[0] == ' ' ? 0 : 1;
            buffer_add(out, column ? SPAN("\n ") : SPAN("\n"));
        }
        buffer_add(out, word);
        column += word.length;
    }
}

void unfold_header(struct buffer *out, struct span field)
{
    while (field.length) {
        buffer_add(out, span_trim_end(span_split(&field, '\n')));
        field = span_trim_start(field);
        if (field.length)
            buffer_add_char(out, ' ');
    }
}

struct span mail_enhanced_status(struct span text)
{
    static const size_t most_digits[] = {1, 3, 3};
    struct span rest = text;
    uint64_t number = 0;
    for (size_t i = 0; i < COUNT_OF(most_digits); i++)
        if ((i > 0 && !span_consume(&rest, SPAN("."))) ||
            span_take_digits(&rest, 10, most_digits[i], &number) == 0)
            return SPAN("");
    return rest.length == 0 || ascii_is_space(rest.data[0])
               ? span_take(text, text.length - rest.length)
               : SPAN("");
}

struct mail_field mail_field_parse(struct span field)
{
    struct mail_field parts = {.whole = field, .value = field};
    parts.name = span_trim(span_split(&parts.value, ':'));
    return parts;
}

struct mail_field mail_take_field(struct span *header)
{
    size_t end = span_find(*header, '\n');
    while (end + 1 < header->length && ascii_is_one_of(header->data[end + 1], " \t"))
        end += 1 + span_find(span_drop(*header, end + 1), '\n');
    const struct span field = span_take(*header, end);
    *header = span_drop(*header, end + 1);
    return mail_field_parse(field);
}
