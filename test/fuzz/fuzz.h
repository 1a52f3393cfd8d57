/* What the fuzz targets share. */
#ifndef SPFACL_TEST_FUZZ_H
#define SPFACL_TEST_FUZZ_H

#include <stdlib.h>

#include "base/mail.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline struct span fuzz_input(const uint8_t *data, size_t size)
{
    return size ? (struct span){(const char *)data, size} : SPAN("");
}

static inline bool fuzz_mentions(struct span text, const char *word)
{
    for (; text.length; text = span_drop(text, 1))
        if (span_starts_with_nocase(text, span_of(word)))
            return true;
    return false;
}

/* Not assert, which a build can turn off. */
static inline void require(bool condition)
{
    if (!condition)
        abort();
}

static inline void require_printable(struct span text)
{
    for (size_t i = 0; i < text.length; i++)
        require(ascii_is_printable(text.data[i]));
}

/* One field: every further line is a continuation, and none is too long. */
static inline void require_one_header(struct span field)
{
    for (bool first = true; field.length; first = false) {
        const struct span line = span_split(&field, '\n');
        require(line.length <= FOLD_LONGEST_LINE && span_trim(line).length > 0);
        require(span_find(line, '\r') == line.length);
        require(first || line.data[0] == ' ' || line.data[0] == '\t');
    }
}

#endif
