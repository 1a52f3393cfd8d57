/* Strings as libspf2's structs hold them: each a block from malloc. */
#ifndef SPFACL_COMPAT_TEXT_H
#define SPFACL_COMPAT_TEXT_H

#include <stdlib.h>

#include "base/buffer.h"

/* Both give NULL when memory runs out. */
static inline char *compat_copy_text(struct span text)
{
    char *copy = calloc(1, text.length + 1);
    if (copy && text.length)
        memcpy(copy, text.data, text.length);
    return copy;
}

/* Also empties the buffer. */
static inline char *compat_take_text(struct buffer *buffer)
{
    char *copy = buffer->failed ? NULL : compat_copy_text(buffer_span(buffer));
    buffer_clear(buffer);
    return copy;
}

#endif
