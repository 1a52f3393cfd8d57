#include "lookup/key.h"

#include "base/domain.h"
#include "base/escape.h"
#include "base/mail_address.h"

static bool is_plain(struct span text)
{
    for (size_t i = 0; i < text.length; i++)
        if (ascii_is_upper(text.data[i]) || (unsigned char)text.data[i] >= 0x80)
            return false;
    return text.length == 0 || text.data[text.length - 1] != '.';
}

static void lower_from(struct buffer *out, size_t start)
{
    for (size_t i = start; i < out->length; i++)
        out->data[i] = ascii_lower(out->data[i]);
}

static bool has_inner_dot(struct span name)
{
    return span_holds(domain_without_final_dots(name), '.');
}

/* A single word may as well be a user's name, so it is not treated as a domain. Whether it is
 * one shows only after the mapping, which knows other dots. */
static void add_domain(struct buffer *out, struct span name)
{
    const size_t start = out->length;
    struct span rest = name;
    while (rest.length && ascii_is_one_of(rest.data[0], "*."))
        rest = span_drop(rest, 1);
    buffer_add(out, span_take(name, name.length - rest.length));
    const bool converted = domain_normalize(out, domain_without_final_dots(rest));
    const struct span made = domain_without_final_dots(span_drop(buffer_span(out), start));
    const bool is_domain = converted && has_inner_dot(made);
    buffer_truncate(out, start + (is_domain ? made.length : 0));
    if (!is_domain)
        buffer_add(out, name);
    /* A full-width "@" must not move the end of the local part. */
    for (size_t i = start; i < out->length; i++)
        out->data[i] = (char)(out->data[i] == '@' ? '?' : ascii_lower(out->data[i]));
}

static void add_key(struct buffer *out, struct span text, enum key_form form)
{
    const struct span domain =
        form & KEY_DOMAIN ? mail_address_domain_or_all(mail_address_parse(text)) : SPAN("");
    buffer_add(out, span_take(text, text.length - domain.length));
    if (form & KEY_LOWER_CASE)
        lower_from(out, 0);
    add_domain(out, domain);
}

bool key_make(struct arena *arena, struct span text, enum key_form form, struct span *key)
{
    *key = text;
    if (form == KEY_AS_GIVEN || is_plain(text))
        return true;
    struct buffer made = {0};
    add_key(&made, text, form);
    const bool complete = !made.failed && arena_copy(arena, buffer_span(&made), key);
    buffer_free(&made);
    return complete;
}

bool key_check_encoding(struct span text, struct error *error)
{
    if (span_is_ascii(text))
        return true;
    for (struct span rest = text; rest.length;) {
        uint32_t character = 0;
        const size_t length = utf8_decode(rest, &character);
        if (length == 0)
            return error_set(error, "\"%.*s\" is not UTF-8; save the file as UTF-8",
                             SPAN_ARGS(span_take(text, 200)));
        rest = span_drop(rest, length);
    }
    return true;
}
