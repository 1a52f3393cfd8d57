#include "mta/milter/text.h"

_Static_assert(2 * SPFACL_MAX_REPLY_LINE <= 980, "libmilter must take a line of doubled % signs");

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
