#include "acl/reply.h"

static size_t count_digits(struct span text, size_t start)
{
    size_t end = start;
    while (end < text.length && ascii_is_digit(text.data[end]))
        end++;
    return end - start;
}

/* The length of a leading "5.7.1" (RFC 3463) that white space or the end follows; or 0. */
static size_t enhanced_code_length(struct span text)
{
    size_t at = count_digits(text, 0);
    if (at != 1)
        return 0;
    for (int part = 0; part < 2; part++) {
        const size_t digits = count_digits(text, at + 1);
        if (digits == 0 || digits > 3 || text.data[at] != '.')
            return 0;
        at += 1 + digits;
    }
    return at == text.length || ascii_is_space(text.data[at]) ? at : 0;
}

int reply_take_code(struct marked *message, int usual)
{
    uint64_t code = 0;
    if (!ascii_is_space(marked_syntax(*message, 3)) ||
        marked_has_foreign(marked_take(*message, 3)) ||
        !span_to_number(span_take(message->bytes, 3), 999, &code))
        return 0;
    *message = marked_drop(*message, 4);
    if ((int)code / 100 == usual / 100)
        return (int)code;
    const size_t enhanced = enhanced_code_length(message->bytes);
    *message = marked_drop(*message, enhanced ? enhanced + 1 : 0);
    return -1;
}

/* A long line is broken at one of the rule's own spaces. Where there is none, it is cut, and the
 * text goes on at the next one. */
static struct span take_line(struct marked *text)
{
    const struct marked line = marked_take(*text, marked_find(*text, '\n'));
    size_t end = line.bytes.length;
    size_t next = end;
    if (end > SPFACL_MAX_REPLY_LINE) {
        for (end = SPFACL_MAX_REPLY_LINE; end && marked_syntax(line, end) != ' ';)
            end--;
        next = end;
        if (marked_find(marked_drop(line, end + 1), ' ') > SPFACL_MAX_REPLY_LINE || end == 0) {
            end = SPFACL_MAX_REPLY_LINE;
            next = end + marked_find(marked_drop(line, end), ' ');
        }
    }
    *text = marked_drop(*text, next + 1);
    return span_trim_end(span_take(line.bytes, end));
}

void reply_write_text(struct buffer *out, struct marked message, int code)
{
    message = marked_trim(message);
    if (marked_has_foreign(marked_take(message, enhanced_code_length(message.bytes))))
        buffer_printf(out, "%d.0.0 ", code / 100);
    for (size_t count = 0; message.bytes.length && count < SPFACL_MAX_REPLY_LINES; count++) {
        const struct span line = take_line(&message);
        buffer_add(out, count ? SPAN("\n") : SPAN(""));
        char *room = buffer_reserve(out, line.length);
        for (size_t i = 0; room && i < line.length; i++) {
            const char byte = line.data[i];
            out->data[out->length++] = (char)(ascii_is_printable(byte) ? byte
                                              : ascii_is_space(byte)   ? ' '
                                                                       : '?');
        }
    }
}
