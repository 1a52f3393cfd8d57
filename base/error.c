/* Setting the cause of a failure, and finding the known word that is nearest to a misspelt one. */
#include "base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/escape.h"

bool error_set(struct error *error, const char *format, ...)
{
    char raw[sizeof error->text];
    va_list arguments;
    va_start(arguments, format);
    if (vsnprintf(raw, sizeof raw, format, arguments) < 0)
        raw[0] = '\0';
    va_end(arguments);
    escape_for_display_into(error->text, sizeof error->text, span_of(raw));
    error->is_no_memory = false;
    return false;
}

bool error_prefix(struct error *error, const char *format, ...)
{
    char context[sizeof error->text];
    va_list arguments;
    va_start(arguments, format);
    if (vsnprintf(context, sizeof context, format, arguments) < 0)
        context[0] = '\0';
    va_end(arguments);
    const bool is_no_memory = error->is_no_memory;
    error_set(error, "%s%s", context, error->text);
    error->is_no_memory = is_no_memory;
    return false;
}

bool error_no_memory(struct error *error)
{
    error_set(error, "out of memory");
    error->is_no_memory = true;
    return false;
}

bool error_is_no_memory(const struct error *error)
{
    return error->is_no_memory;
}

bool error_from_errno(struct error *error, const char *subject)
{
    return error_set(error, "%s: %s", subject, strerror(errno));
}

bool error_locate(struct error *error, const char *file, unsigned line)
{
    return error_prefix(error, "%s:%u: ", file, line);
}

enum { COMPARED_LENGTH = 64 };

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static bool same_letter(char a, char b)
{
    return ascii_lower(a) == ascii_lower(b);
}

/* Insertions, deletions, replacements and swaps of neighbours. */
static size_t edit_distance(struct span a, struct span b)
{
    size_t rows[3][COMPARED_LENGTH + 1] = {{0}};
    for (size_t j = 0; j <= b.length; j++)
        rows[0][j] = j;
    for (size_t i = 1; i <= a.length; i++) {
        size_t *row = rows[i % 3];
        const size_t *above = rows[(i + 2) % 3];
        row[0] = i;
        for (size_t j = 1; j <= b.length; j++) {
            row[j] = smaller(smaller(above[j], row[j - 1]) + 1,
                             above[j - 1] + !same_letter(a.data[i - 1], b.data[j - 1]));
            if (i > 1 && j > 1 && same_letter(a.data[i - 1], b.data[j - 2]) &&
                same_letter(a.data[i - 2], b.data[j - 1]))
                row[j] = smaller(row[j], rows[(i + 1) % 3][j - 2] + 1);
        }
    }
    return rows[a.length % 3][b.length];
}

void nearest_offer(struct nearest *nearest, const char *candidate)
{
    const size_t distance = edit_distance(span_take(nearest->word, COMPARED_LENGTH),
                                          span_take(span_of(candidate), COMPARED_LENGTH));
    if (!nearest->best || distance < nearest->distance) {
        nearest->best = candidate;
        nearest->distance = distance;
    }
}

bool nearest_error(const struct nearest *nearest, const char *kind, struct error *error)
{
    const struct span word = span_take(nearest->word, COMPARED_LENGTH);
    if (!nearest->best)
        return error_set(error, "unknown %s \"%.*s\"", kind, SPAN_ARGS(word));
    return error_set(error, "unknown %s \"%.*s\"; the nearest known one is \"%s\"", kind,
                     SPAN_ARGS(word), nearest->best);
}
