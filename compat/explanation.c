#include "compat/explanation.h"

#include "base/escape.h"

/* The macro or escape that starts the text, or nothing. */
static struct span leading_macro(struct span text)
{
    const bool is_braced = span_starts_with(text, SPAN("%{"));
    const struct span macro = span_take(text, is_braced ? span_find(text, '}') + 1 : 2);
    return spf_macro_check(macro, SPF_MACRO_IN_TEXT).fault ? SPAN("") : macro;
}

/* Takes a character or a macro, and gives what stands for it. */
static struct span take_piece(struct span *rest, unsigned *macros)
{
    const char first = rest->data[0];
    struct span piece = span_take(*rest, 1);
    size_t taken = 1;
    if (first == '%') {
        const struct span macro = leading_macro(*rest);
        const bool counts = span_starts_with(macro, SPAN("%{"));
        const bool stays = macro.length && (!counts || ++*macros <= SPF_MACRO_MAX_COUNT);
        piece = stays ? macro : SPAN("%%");
        taken = stays ? macro.length : 1;
    } else if (!ascii_is_printable(first)) {
        uint32_t code_point = 0;
        const size_t length = utf8_decode(*rest, &code_point);
        piece = ascii_is_space(first) ? SPAN(" ") : SPAN("?");
        taken = length ? length : 1;
    }
    *rest = span_drop(*rest, taken);
    return piece;
}

void compat_explanation_set(struct compat_explanation *explanation, struct span given)
{
    size_t length = 0;
    for (unsigned macros = 0; given.length;) {
        const struct span piece = take_piece(&given, &macros);
        if (piece.length > sizeof explanation->text - length)
            break;
        memcpy(explanation->text + length, piece.data, piece.length);
        length += piece.length;
    }
    explanation->length = length;
}
