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

/* A single word may as well be a user's name, so it is not treated as a domain. */
static void add_domain(struct buffer *out, struct span name)
{
    const size_t start = out->length;
    const bool dotted = span_find(name, '.') + 1 < name.length;
    while (name.length && ascii_is_one_of(name.data[0], "*.")) {
        buffer_add_char(out, name.data[0]);
        name = span_drop(name, 1);
    }
    if (!dotted || !domain_normalize(out, name))
        buffer_add(out, name);
    lower_from(out, start);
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
