#include "cli/argument.h"

#include "cli/command.h"
#include "inspect/pasted.h"
#include "zone/entry.h"

static void rewrite(const char *argument, struct span value)
{
    char *writable = (char *)argument;
    if (!argument || span_equal(span_of(argument), value))
        return;
    memmove(writable, value.data, value.length);
    writable[value.length] = '\0';
}

void argument_tidy_ip(const char *argument)
{
    rewrite(argument, pasted_ip(span_of(argument)));
}

void argument_tidy_address(const char *argument)
{
    rewrite(argument, pasted_address(span_of(argument)));
    if (pasted_address_is_doubtful(span_of(argument)))
        cli_warn(PASTED_ADDRESS_DOUBT, SPAN_ARGS(span_take(span_of(argument), 100)));
}

bool argument_tidy_record(const char *argument)
{
    struct entry_strings strings = {0};
    if (entry_read_strings(pasted_record_strings(span_of(argument)), &strings) &&
        strings.text.length && !span_holds(buffer_span(&strings.text), '\0'))
        rewrite(argument, buffer_span(&strings.text));
    const bool is_whole = !strings.text.failed;
    entry_strings_free(&strings);
    return is_whole;
}
