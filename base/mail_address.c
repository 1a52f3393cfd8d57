#include "base/mail_address.h"

#include "base/domain.h"

struct span mail_address_unwrap(struct span text)
{
    text = span_trim(text);
    if (span_ends_with_nocase(text, SPAN(">")) && span_consume(&text, SPAN("<")))
        text.length--;
    return text;
}

struct span mail_address_without_route(struct span text)
{
    if (!span_starts_with(text, SPAN("@")))
        return text;
    const size_t colon = span_find(text, ':');
    return colon < mail_address_parse(text).local_part.length ? span_drop(text, colon + 1) : text;
}

void mail_address_add_undisguised(struct buffer *out, struct span text)
{
    const struct span domain = mail_address_parse(text).domain;
    const struct span name = domain_without_final_dots(domain);
    buffer_add(out, span_take(text, text.length - domain.length));
    domain_add_undisguised(out, name.length ? name : domain);
}
