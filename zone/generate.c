/* Fills in the templates of a master file's $GENERATE line. */
#include "zone/master_file.h"

#include <inttypes.h>

enum {
    WIDEST_NUMBER = 127,
    LONGEST_TEMPLATE = 1024,
};

bool generate_read_range(struct span word, struct generate_range *range, struct error *error)
{
    struct span rest = word;
    range->step = 1;
    return (span_to_number(span_split(&rest, '-'), INT32_MAX, &range->first) &&
            span_to_number(span_split(&rest, '/'), INT32_MAX, &range->last) &&
            (!rest.length || span_to_number(rest, INT32_MAX, &range->step)) && range->step &&
            range->first <= range->last) ||
           error_set(error, "$GENERATE needs a range such as 1-20 or 0-30/2, not \"%.*s\"",
                     SPAN_ARGS(span_take(word, 100)));
}

/* Lowest first, as labels of ip6.arpa. The width counts the dots. */
static void add_nibbles(struct buffer *out, uint64_t number, uint64_t width, const char *digits)
{
    for (uint64_t written = 0; written == 0 || number || written < width; written++) {
        buffer_add_char(out, (char)(written % 2 ? '.' : digits[number & 15]));
        number >>= written % 2 ? 0 : 4;
    }
}

/* `modifiers` is OFFSET[,WIDTH[,BASE]]. */
static bool add_modified(struct buffer *out, uint64_t number, struct span modifiers)
{
    uint64_t offset = 0;
    uint64_t width = 0;
    const bool is_negative = span_consume(&modifiers, SPAN("-"));
    span_consume(&modifiers, SPAN("+"));
    if (!span_to_number(span_split(&modifiers, ','), is_negative ? number : INT32_MAX, &offset) ||
        (modifiers.length && !span_to_number(span_split(&modifiers, ','), WIDEST_NUMBER, &width)) ||
        modifiers.length > 1)
        return false;
    number = is_negative ? number - offset : number + offset;
    const int base = modifiers.length ? modifiers.data[0] : 'd';
    if (base == 'd')
        buffer_printf(out, "%0*" PRIu64, (int)width, number);
    else if (base == 'o')
        buffer_printf(out, "%0*" PRIo64, (int)width, number);
    else if (base == 'x' || base == 'X')
        buffer_printf(out, base == 'x' ? "%0*" PRIx64 : "%0*" PRIX64, (int)width, number);
    else if (base == 'n' || base == 'N')
        add_nibbles(out, number, width, base == 'n' ? "0123456789abcdef" : "0123456789ABCDEF");
    else
        return false;
    return true;
}

static bool add_filled(struct buffer *out, struct span text, uint64_t number)
{
    while (text.length) {
        if (span_consume(&text, SPAN("$$"))) {
            buffer_add_char(out, '$');
        } else if (span_consume(&text, SPAN("${"))) {
            if (!span_holds(text, '}') || !add_modified(out, number, span_split(&text, '}')))
                return false;
        } else if (span_consume(&text, SPAN("$"))) {
            buffer_add_number(out, number);
        } else {
            const struct span plain = span_take(text, text.data[0] == '\\' ? 2 : 1);
            buffer_add(out, plain);
            text = span_drop(text, plain.length);
        }
    }
    return true;
}

bool generate_entry(struct span template, uint64_t number, struct buffer *entry,
                    struct error *error)
{
    if (template.length > LONGEST_TEMPLATE)
        return error_set(error, "$GENERATE takes at most %d characters", LONGEST_TEMPLATE);
    template = span_trim(template);
    /* Data of several words is in quotes, as in MX "10 mail$". */
    const struct entry_fields fields = entry_split(template);
    struct span data = fields.data;
    const struct span head = span_take(template, template.length - data.length);
    if (!span_equal_nocase(fields.type, SPAN("TXT")) && span_consume(&data, SPAN("\"")))
        data = span_split(&data, '"');
    buffer_clear(entry);
    if (!add_filled(entry, head, number) || !add_filled(entry, data, number))
        return error_set(error, "$GENERATE takes ${OFFSET,WIDTH,BASE}, with a base of d, o, x, X, "
                                "n or N, and no number may fall below 0");
    return !entry->failed || error_no_memory(error);
}
