#include "lookup/split.h"

static bool can_separate(char byte)
{
    return byte > 0 && byte != ' ' && !ascii_is_alnum(byte);
}

struct splitter split_begin(struct marked list, struct arena *arena)
{
    struct splitter splitter = {.arena = arena, .separator = ':'};
    splitter.rest = list;
    while (ascii_is_space(marked_syntax(splitter.rest, 0)))
        splitter.rest = marked_drop(splitter.rest, 1);
    if (marked_syntax(splitter.rest, 0) == '<' && can_separate(marked_syntax(splitter.rest, 1))) {
        splitter.separator = marked_syntax(splitter.rest, 1);
        splitter.rest = marked_drop(splitter.rest, 2);
    }
    return splitter;
}

/* Takes the text before the next separator. If that is doubled, one copy is taken too. */
static bool take_piece(struct splitter *splitter, struct marked *piece)
{
    const size_t end = marked_find(splitter->rest, splitter->separator);
    const bool doubled = ascii_is_printable(splitter->separator) &&
                         marked_syntax(splitter->rest, end + 1) == splitter->separator;
    *piece = marked_take(splitter->rest, end + doubled);
    splitter->rest = marked_drop(splitter->rest, end + doubled + 1);
    return doubled;
}

static bool join_pieces(struct splitter *splitter, struct marked *item)
{
    struct marked_buffer joined = {0};
    marked_add(&joined, *item);
    for (bool more = true; more;) {
        more = take_piece(splitter, item);
        marked_add(&joined, *item);
    }
    const bool complete = marked_finish(&joined, 0, splitter->arena, item);
    marked_free(&joined);
    return complete;
}

bool split_next(struct splitter *splitter, struct marked *item)
{
    if (marked_find(splitter->rest, splitter->separator) == splitter->rest.bytes.length &&
        marked_trim_own(splitter->rest).bytes.length == 0)
        return false;
    if (take_piece(splitter, item) && !join_pieces(splitter, item)) {
        splitter->failed = true;
        return false;
    }
    *item = marked_trim_own(*item);
    return true;
}

bool split_is_unknown(struct marked item)
{
    return span_find(item.bytes, SPLIT_UNKNOWN[0]) < item.bytes.length;
}
