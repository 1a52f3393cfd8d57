#include "mta/milter/text.h"

#include "base/domain.h"

_Static_assert(2 * SPFACL_MAX_REPLY_LINE <= 980, "libmilter must take a line of doubled % signs");

/* RFC 5322 section 3.2.2. */
static struct span skip_comments(struct span text)
{
    size_t depth = 0;
    size_t at = 0;
    for (; at < text.length; at++) {
        const char c = text.data[at];
        if (c == '(')
            depth++;
        else if (depth && c == ')')
            depth--;
        else if (depth && c == '\\')
            at++;
        else if (!depth && !ascii_is_space(c))
            break;
    }
    return span_drop(text, at);
}

static void add_word(struct buffer *out, struct span text)
{
    const bool quoted = span_consume(&text, SPAN("\""));
    for (size_t at = 0; at < text.length; at++) {
        const char c = text.data[at];
        if (c == '"' || (!quoted && (ascii_is_space(c) || ascii_is_one_of(c, ";(/"))))
            return;
        if (c == '\\' && at + 1 < text.length)
            at++;
        buffer_add_char(out, text.data[at]);
    }
}

void milter_authserv_id(struct buffer *out, struct span value)
{
    struct buffer word = {0};
    add_word(&word, skip_comments(value));
    const struct span name = span_trim(buffer_span(&word));
    if (!domain_normalize(out, name))
        buffer_add(out, name);
    out->failed |= word.failed;
    buffer_free(&word);
}

bool milter_reply_lines(struct span text, struct buffer *room,
                        char *lines[SPFACL_MAX_REPLY_LINES + 1])
{
    size_t count = 0;
    buffer_clear(room);
    for (; text.length && count < SPFACL_MAX_REPLY_LINES; count++) {
        const struct span line =
            span_take(span_take(text, SPFACL_MAX_REPLY_LINE), span_find(text, '\n'));
        for (size_t i = 0; i < line.length; i++) {
            buffer_add_char(room, (char)(ascii_is_printable(line.data[i]) ? line.data[i] : '?'));
            if (line.data[i] == '%')
                buffer_add_char(room, '%');
        }
        buffer_add_char(room, '\0');
        text = span_drop(text, line.length);
        (void)span_consume(&text, SPAN("\n"));
    }
    if (room->failed)
        return false;
    for (size_t i = 0, at = 0; i < count; at += strlen(lines[i++]) + 1)
        lines[i] = room->data + at;
    for (; count <= SPFACL_MAX_REPLY_LINES; count++)
        lines[count] = NULL;
    return true;
}
