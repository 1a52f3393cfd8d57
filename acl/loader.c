/* The small steps that options and rules share at load: memory, the "=" sign, and limits, sizes
 * and times. */
#include "acl/loader.h"

#include "lookup/context.h"

void *loader_alloc(struct loader *loader, size_t size)
{
    void *memory = arena_alloc(&loader->config->arena, size);
    if (!memory)
        error_no_memory(loader->error);
    return memory;
}

bool loader_take_equals(struct loader *loader, struct span *text, struct span after)
{
    if (!span_consume(text, SPAN("=")))
        return error_set(loader->error, "\"=\" is missing after \"%.*s\"", EXCERPT(after));
    *text = span_trim_start(*text);
    return true;
}

enum { LONGEST_TIMEOUT_MS = 3600 * 1000 };

bool quantity_read_limit(struct span text, unsigned *limit, struct error *error)
{
    uint64_t number = 0;
    if (!span_to_number(text, SPF_MAX_DNS_TERMS_CEILING, &number))
        return error_set(error, "\"%.*s\" is not a number from 0 to %d", EXCERPT(text),
                         SPF_MAX_DNS_TERMS_CEILING);
    *limit = (unsigned)number;
    return true;
}

bool quantity_read_size(struct span text, size_t *bytes, struct error *error)
{
    const size_t unit =
        text.length ? span_find(SPAN("kmg"), ascii_lower(text.data[text.length - 1])) : 3;
    const size_t shift = unit < 3 ? 10 * (unit + 1) : 0;
    uint64_t number = 0;
    if (!span_to_number(span_take(text, text.length - (shift > 0)), SIZE_MAX >> shift, &number))
        return error_set(error, "\"%.*s\" is not a size such as 0, 512K or 64M", EXCERPT(text));
    *bytes = (size_t)number << shift;
    return true;
}

/* Takes a number and its unit, and gives milliseconds. Bad text gives more than any timeout. */
static uint64_t take_interval(struct span *text)
{
    static const struct {
        const char *name;
        uint64_t milliseconds;
    } units[] = {{.name = "ms", .milliseconds = 1},
                 {.name = "s", .milliseconds = 1000},
                 {.name = "m", .milliseconds = 60000},
                 {.name = "h", .milliseconds = 3600000}};
    size_t digits = 0;
    uint64_t number = 0;
    while (digits < text->length && ascii_is_digit(text->data[digits]))
        digits++;
    const bool valid = span_to_number(span_take(*text, digits), LONGEST_TIMEOUT_MS, &number);
    *text = span_drop(*text, digits);
    for (size_t i = 0; valid && i < COUNT_OF(units); i++)
        if (span_consume(text, span_of(units[i].name)))
            return number * units[i].milliseconds;
    return valid && text->length == 0 ? number * 1000 : UINT32_MAX;
}

bool quantity_read_time(struct span text, unsigned *milliseconds, struct error *error)
{
    uint64_t total = 0;
    for (struct span rest = text; rest.length && total <= LONGEST_TIMEOUT_MS;)
        total += take_interval(&rest);
    if (total == 0 || total > LONGEST_TIMEOUT_MS)
        return error_set(error, "\"%.*s\" is not a time from 1ms to 1h, such as 20s",
                         EXCERPT(text));
    *milliseconds = (unsigned)total;
    return true;
}
