#include "daemon/framing.h"

static bool ends_empty_line(struct span input, size_t line_feed)
{
    const size_t end = line_feed && input.data[line_feed - 1] == '\r' ? line_feed - 1 : line_feed;
    return end == 0 || input.data[end - 1] == '\n';
}

size_t mta_block_length(struct span input, size_t *searched)
{
    for (size_t at = *searched; at < input.length; at++) {
        at += span_find(span_drop(input, at), '\n');
        if (at < input.length && ends_empty_line(input, at)) {
            *searched = 0;
            return at + 1;
        }
    }
    *searched = input.length;
    return 0;
}
