/* Lays out the rules, lists and literal texts of a generated ACL file, and takes apart the texts
 * that policyd-spf formats. */
#include "policyd/writer.h"

#include "policyd/settings.h"

enum { LIST_WIDTH = 76 };

void write_rule(struct buffer *out, const char *verb, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    buffer_printf(out, "  %-8s", verb);
    buffer_vprintf(out, format, arguments);
    buffer_add_char(out, '\n');
    va_end(arguments);
}

void write_origin(struct buffer *out, const struct policyd_settings *settings,
                  enum policyd_option option)
{
    buffer_printf(out, "\n  # %s", policyd_option_name(option));
    if (option == POLICYD_HELO_REJECT || option == POLICYD_MAIL_FROM_REJECT)
        buffer_printf(out, " = %.*s", SPAN_ARGS(settings->of[option].text));
    buffer_add_char(out, '\n');
}

static size_t column(const struct buffer *out)
{
    return out->length - span_find_last(buffer_span(out), '\n');
}

void write_list(struct buffer *out, struct span list, const char *after)
{
    buffer_truncate(out, span_trim_end(buffer_span(out)).length);
    buffer_add_text(out, span_ends_with_nocase(buffer_span(out), SPAN("{")) ? "<" : " <");
    while (list.length) {
        const struct span item = policyd_next_item(&list);
        buffer_add_text(out, "; ");
        if (column(out) + item.length > LIST_WIDTH)
            buffer_add_text(out, "\\\n              ");
        buffer_add(out, item);
        buffer_add_text(out, list.length ? " " : "");
    }
    buffer_printf(out, "%s\n", after);
}

void write_number(struct buffer *out, const struct policyd_value *value)
{
    if (value->is_in_row)
        buffer_add(out, value->text);
    else
        buffer_printf(out, "%d", value->number);
}

size_t policyd_placeholder_length(struct span text)
{
    static const char *const placeholders[] = {"{rejectdefer}", "{spf}", "{url}"};
    for (size_t i = 0; i < COUNT_OF(placeholders); i++)
        if (span_starts_with(text, span_of(placeholders[i])))
            return strlen(placeholders[i]);
    return 0;
}

struct span policyd_take_plain_text(struct span *text)
{
    /* As in Python's format strings, a doubled brace is one brace. */
    const bool doubled = span_starts_with(*text, SPAN("{{")) || span_starts_with(*text, SPAN("}}"));
    size_t length = 1;
    while (!doubled && length < text->length && !ascii_is_one_of(text->data[length], "{}"))
        length++;
    const struct span plain = span_take(*text, length);
    *text = span_drop(*text, length + doubled);
    return plain;
}

unsigned policyd_take_url_field(struct span *text, unsigned *unnumbered)
{
    static const char *const fields[POLICYD_URL_FIELDS] = {"{0}", "{1}", "{2}", "{3}"};
    if (*unnumbered < POLICYD_URL_FIELDS && span_consume(text, SPAN("{}")))
        return (*unnumbered)++;
    unsigned field = 0;
    while (field < POLICYD_URL_FIELDS && !span_consume(text, span_of(fields[field])))
        field++;
    return field;
}

/*
 * Whether the text could be part of a macro's name. Every macro that the generated rules can meet
 * has an underscore before a capital.
 */
static bool is_macro_joint(struct span rest)
{
    return rest.length > 1 && rest.data[0] == '_' && ascii_is_upper(rest.data[1]);
}

void write_literal(struct buffer *out, struct span text)
{
    for (size_t i = 0; i < text.length; i++) {
        const char c = text.data[i];
        /* Two backslashes at the end of a line would continue it. */
        if (!ascii_is_printable(c) || (c == '\\' && i + 1 == text.length) ||
            is_macro_joint(span_drop(text, i)))
            buffer_printf(out, "\\x%02x", (unsigned char)c);
        else if (ascii_is_one_of(c, "$\\{}"))
            buffer_printf(out, "\\%c", c);
        else
            buffer_add_char(out, c);
    }
}
