/* Makes text from a sender or from DNS safe for each place where it can end up. */
#include "base/escape.h"

enum { LONGEST_HEADER_VALUE = 190 };

#include "base/span.h"

static const char hex_digits[] = "0123456789ABCDEF";

size_t utf8_decode(struct span text, uint32_t *code_point)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    if (text.length == 0)
        return 0;
    const unsigned char lead = (unsigned char)text.data[0];
    if (lead < 0x80) {
        *code_point = lead;
        return 1;
    }
    const size_t length = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
    if (lead < 0xc0 || lead > 0xf4 || length > text.length)
        return 0;
    uint32_t value = lead & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if (((unsigned char)text.data[i] & 0xc0) != 0x80)
            return 0;
        value = value << 6 | ((unsigned char)text.data[i] & 0x3f);
    }
    if (value < smallest[length] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff))
        return 0;
    *code_point = value;
    return length;
}

/* Controls, and the characters that are invisible, end a line or change the direction of text. */
static bool disturbs_display(uint32_t c)
{
    return c < ' ' || (c >= 0x7f && c <= 0xa0) || c == 0x61c || (c >= 0x200b && c <= 0x200f) ||
           (c >= 0x2028 && c <= 0x202e) || (c >= 0x2060 && c <= 0x2069) || c == 0xfeff;
}

/* Takes one character, or one bad byte, from `text` and returns how it is shown. */
static struct span next_for_display(struct span *text, char room[4])
{
    uint32_t code_point = 0;
    const size_t length = utf8_decode(*text, &code_point);
    if (length && !disturbs_display(code_point)) {
        const struct span character = span_take(*text, length);
        *text = span_drop(*text, length);
        return character;
    }
    const unsigned char byte = (unsigned char)text->data[0];
    room[0] = '\\';
    room[1] = 'x';
    room[2] = ascii_lower(hex_digits[byte >> 4]);
    room[3] = ascii_lower(hex_digits[byte & 15]);
    *text = span_drop(*text, 1);
    return (struct span){room, 4};
}

/* Covers every byte that an escaper here calls special. */
static inline scan_hits may_need_care(scan_block c)
{
    return (c < ' ') | (c > '~') | (c == '(') | (c == ')') | (c == '\\') | (c == '"') | (c == ';') |
           (c == '=');
}

/* The length of the leading run that is printable ASCII and not in `special`. */
static size_t plain_run(struct span text, const char *special)
{
    size_t length = span_scan(text, may_need_care) ? 0 : text.length;
    while (length < text.length &&
           (ascii_is_alnum(text.data[length]) || text.data[length] == '.' ||
            (ascii_is_printable(text.data[length]) && !strchr(special, text.data[length]))))
        length++;
    return length;
}

/* Copies the leading plain run; true if a byte that needs care follows it. */
static bool copy_plain(struct buffer *out, struct span *text, const char *special)
{
    const size_t length = plain_run(*text, special);
    buffer_add(out, span_take(*text, length));
    *text = span_drop(*text, length);
    return text->length > 0;
}

void escape_for_display(struct buffer *out, struct span text)
{
    char room[4];
    while (copy_plain(out, &text, ""))
        buffer_add(out, next_for_display(&text, room));
}

void escape_for_display_into(char *out, size_t size, struct span text)
{
    char room[4];
    size_t used = 0;
    while (text.length) {
        const struct span shown = next_for_display(&text, room);
        if (used + shown.length >= size)
            break;
        memcpy(out + used, shown.data, shown.length);
        used += shown.length;
    }
    out[used] = '\0';
}

static void mask(struct buffer *out, struct span text, const char *special)
{
    for (; copy_plain(out, &text, special); text = span_drop(text, 1))
        buffer_add_char(out, '?');
}

void escape_for_reply(struct buffer *out, struct span text)
{
    mask(out, text, "");
}

void escape_for_comment(struct buffer *out, struct span text)
{
    mask(out, text, "()\\\";=");
}

/* SpamAssassin takes the last "identity=" of a Received-SPF field for the key, quoted or not. */
static void hide_identity_key(struct buffer *out, size_t start)
{
    for (size_t at = start; (at += span_find(span_drop(buffer_span(out), at), '=')) < out->length;
         at++)
        if (span_ends_with_nocase((struct span){out->data + start, at - start}, SPAN("identity")))
            out->data[at] = '?';
}

/*
 * OpenDMARC takes what follows the first "@" for the domain, and would credit it with the result.
 */
static void hide_early_at_signs(struct buffer *out, size_t start)
{
    const struct span value = span_drop(buffer_span(out), start);
    const size_t last = span_find_last(value, '@');
    for (size_t at = span_find(value, '@'); at < last; at++)
        if (value.data[at] == '@')
            out->data[start + at] = '?';
}

void escape_as_quoted_string(struct buffer *out, struct span text)
{
    const size_t start = out->length;
    buffer_add_char(out, '"');
    for (; copy_plain(out, &text, "\"\\;"); text = span_drop(text, 1)) {
        const char pair[] = {'\\', text.data[0]};
        buffer_add(out, ascii_is_printable(pair[1]) ? (struct span){pair, 2} : SPAN("?"));
    }
    hide_identity_key(out, start);
    hide_early_at_signs(out, start);
    buffer_add_char(out, '"');
}

void escape_as_header_value(struct buffer *out, struct span text)
{
    if (text.length <= LONGEST_HEADER_VALUE && span_is_word(text, ".-_+@") &&
        span_find(text, '@') == span_find_last(text, '@')) {
        buffer_add(out, text);
        return;
    }
    buffer_add_char(out, '"');
    if (text.length > LONGEST_HEADER_VALUE) {
        buffer_add_text(out, "...");
        text = span_drop(text, text.length - LONGEST_HEADER_VALUE);
    }
    const size_t start = out->length;
    mask(out, text, "()\\\";");
    hide_identity_key(out, start);
    hide_early_at_signs(out, start);
    buffer_add_char(out, '"');
}

void escape_for_url(struct buffer *out, struct span text)
{
    for (size_t i = 0; i < text.length; i++) {
        const unsigned char byte = (unsigned char)text.data[i];
        const char encoded[] = {'%', hex_digits[byte >> 4], hex_digits[byte & 15]};
        if (ascii_is_alnum(text.data[i]) || ascii_is_one_of(text.data[i], "-._~"))
            buffer_add_char(out, text.data[i]);
        else
            buffer_add(out, (struct span){encoded, sizeof encoded});
    }
}

void escape_as_utf8(struct buffer *out, struct span text)
{
    while (copy_plain(out, &text, "")) {
        uint32_t code_point = 0;
        const size_t length = utf8_decode(text, &code_point);
        buffer_add(out, length ? span_take(text, length) : SPAN("\xef\xbf\xbd"));
        text = span_drop(text, length ? length : 1);
    }
}

static const char base64_digits[] =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

void escape_as_base64(struct buffer *out, struct span bytes)
{
    for (; bytes.length; bytes = span_drop(bytes, 3)) {
        uint32_t bits = 0;
        char group[] = "====";
        for (size_t i = 0; i < 3; i++)
            bits = bits << 8 | (i < bytes.length ? (unsigned char)bytes.data[i] : 0);
        for (size_t i = 0; i < 4 && i <= bytes.length; i++)
            group[i] = base64_digits[bits >> (18 - 6 * i) & 63];
        buffer_add(out, (struct span){group, 4});
    }
}

bool base64_decode(struct span text, char *bytes, size_t *length)
{
    uint32_t bits = 0;
    unsigned bit_count = 0;
    size_t padding = 0;
    *length = 0;
    for (size_t i = 0; i < text.length; i++) {
        const size_t digit = span_find((struct span){base64_digits, 64}, text.data[i]);
        if (digit < 64 && !padding) {
            bits = bits << 6 | (uint32_t)digit;
            bit_count += 6;
        } else if (text.data[i] == '=') {
            padding++;
        } else if (!ascii_is_space(text.data[i])) {
            return false;
        }
        if (bit_count >= 8) {
            bit_count -= 8;
            bytes[(*length)++] = (char)(bits >> bit_count);
            bits &= (1U << bit_count) - 1;
        }
    }
    /* Each '=' stands for two bits that are left over, and those are zero. */
    return padding <= 2 && bit_count == 2 * padding && bits == 0;
}
