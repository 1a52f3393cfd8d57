/* The extract item: ${extract{key}{pairs}...} and ${extract{number}{separators}{text}...}. */
#include "expand/operation.h"
#include "lookup/marked.h"

enum { KEYED_BRANCH = 2, NUMBERED_BRANCH = 3, LONGEST_ESCAPE = 3 };

struct field_number {
    bool from_end;
    uint64_t value;
};

static bool parse_number(struct span text, struct field_number *number)
{
    number->from_end = span_consume(&text, SPAN("-"));
    return span_to_number(text, INT32_MAX, &number->value);
}

static bool check_form(const struct node *node, struct span key, bool numbered, struct error *error)
{
    const size_t first = numbered ? NUMBERED_BRANCH : KEYED_BRANCH;
    if (key.length == 0)
        return error_set(error, "the first argument of \"extract\" is empty");
    if (node->count >= first && (node->fails ? node->count == first + 1 : node->count <= first + 2))
        return true;
    return error_set(error, "\"extract\" with a %s takes %zu arguments, then at most two branches",
                     numbered ? "number" : "key", first);
}

bool prepare_extract(const struct template_compiler *compiler, struct node *node)
{
    struct marked key;
    struct field_number number;
    if (!template_is_constant(node->arguments[0], &key))
        return true;
    key = marked_trim(key);
    return check_form(node, key.bytes, parse_number(key.bytes, &number), compiler->error);
}

/* A reader of "key=value" pairs. With `by_sender`, a sender's bytes count as syntax too. */
struct pairs {
    struct marked rest;
    bool by_sender;
    bool has_foreign;
};

/*
 * Text that is all the sender's, such as a header, is taken apart as the sender wrote it. Where the
 * rule has a word of its own in the text, other than a field's name, only the rule's bytes count as
 * syntax.
 */
static bool is_laid_out_by_sender(struct marked text)
{
    const size_t colon = marked_find(text, ':');
    if (colon < text.bytes.length && span_is_word(span_take(text.bytes, colon), "-"))
        text = marked_drop(text, colon + 1);
    for (size_t i = 0; i < text.bytes.length; i++) {
        const char own = marked_syntax(text, i);
        if (own && own != ';' && !ascii_is_space(own))
            return false;
    }
    return true;
}

static char syntax_at(const struct pairs *pairs, size_t at)
{
    return marked_syntax(pairs->by_sender ? marked_own(pairs->rest.bytes) : pairs->rest, at);
}

static struct marked take(struct pairs *pairs, size_t count)
{
    const struct marked taken = marked_take(pairs->rest, count);
    pairs->rest = marked_drop(pairs->rest, count);
    return taken;
}

static bool skip(struct pairs *pairs, char byte)
{
    return take(pairs, syntax_at(pairs, 0) == byte).bytes.length > 0;
}

static size_t skip_spaces(struct pairs *pairs)
{
    size_t count = 0;
    for (; ascii_is_space(syntax_at(pairs, 0)); count++)
        take(pairs, 1);
    return count;
}

static struct marked take_word(struct pairs *pairs, char end)
{
    size_t length = 0;
    while (length < pairs->rest.bytes.length && syntax_at(pairs, length) != end &&
           !ascii_is_space(syntax_at(pairs, length)))
        length++;
    return take(pairs, length);
}

/* Pushes the byte that an escape stands for. The backslash has been taken. */
static enum outcome push_escape(struct expansion *expansion, struct pairs *pairs)
{
    size_t length = 0;
    while (length < LONGEST_ESCAPE && syntax_at(pairs, length))
        length++;
    if (length == 0)
        return expansion_push(expansion, take(pairs, 1));
    struct span escape = span_take(pairs->rest.bytes, length);
    const char byte = quoting_take_escape(&escape);
    const struct marked written = take(pairs, length - escape.length);
    struct marked meant = marked_derive((struct span){&byte, 1}, written);
    /* An escaped line break may be a sender's, which ${quote} wrote out. */
    meant.foreign |= pairs->has_foreign && ascii_is_one_of(byte, "\r\n");
    return expansion_push(expansion, meant);
}

/* Pushes a quoted string's content. Each byte keeps its mark, for an ${extract} around this one. */
static enum outcome push_quoted(struct expansion *expansion, struct pairs *pairs)
{
    while (pairs->rest.bytes.length && !skip(pairs, '"'))
        TRY(pairs->rest.bytes.length > 1 && skip(pairs, '\\')
                ? push_escape(expansion, pairs)
                : expansion_push(expansion, take(pairs, 1)));
    return OUTCOME_DONE;
}

static bool starts_pair(struct pairs pairs)
{
    if (syntax_at(&pairs, 0) == '"')
        return false;
    take_word(&pairs, '=');
    skip_spaces(&pairs);
    return skip(&pairs, '=');
}

/* In pairs that the rule has put together, such as `a=$x b=1`, an empty $x leaves its space behind,
 * and must not make `b=1` the value. */
static enum outcome find_pair(struct expansion *expansion, struct span key, struct marked text,
                              bool is_put_together, struct lookup_answer *answer)
{
    struct pairs pairs = {text, is_laid_out_by_sender(text), marked_has_foreign(text)};
    const size_t top = expansion_top(expansion);
    for (skip_spaces(&pairs); pairs.rest.bytes.length && !answer->found; skip_spaces(&pairs)) {
        answer->found = span_equal_nocase(take_word(&pairs, '=').bytes, key);
        const size_t spaces_before = skip_spaces(&pairs);
        const bool has_gap = skip(&pairs, '=') && skip_spaces(&pairs) > spaces_before;
        if (has_gap && is_put_together && !pairs.by_sender && starts_pair(pairs)) {
            answer->value = marked_own(SPAN(""));
        } else if (skip(&pairs, '"')) {
            TRY(push_quoted(expansion, &pairs));
            TRY(expansion_pop(expansion, top, &answer->value));
        } else {
            answer->value = take_word(&pairs, ' ');
        }
    }
    return OUTCOME_DONE;
}

struct separators {
    bool bytes[256];
    bool own_only;
};

static bool separates(const struct separators *separators, struct marked text, size_t at)
{
    return separators->bytes[(unsigned char)text.bytes.data[at]] &&
           !(separators->own_only && marked_is_foreign(text, at));
}

/* Where the rule wrote separators of its own, the sender cannot add any. */
static void find_field(struct field_number number, struct span given, struct marked text,
                       struct lookup_answer *answer)
{
    struct separators separators = {.own_only = marked_has_own(text, given)};
    size_t fields = 1;
    for (size_t i = 0; i < given.length; i++)
        separators.bytes[(unsigned char)given.data[i]] = true;
    for (size_t i = 0; i < text.bytes.length; i++)
        fields += separates(&separators, text, i);
    *answer = (struct lookup_answer){.found = number.value <= fields, .value = text};
    if (!answer->found || number.value == 0)
        return;
    size_t start = 0;
    for (size_t skipped = number.from_end ? fields - number.value : number.value - 1; skipped;
         start++)
        skipped -= separates(&separators, text, start);
    size_t end = start;
    while (end < text.bytes.length && !separates(&separators, text, end))
        end++;
    answer->value = marked_drop(marked_take(text, end), start);
}

/*
 * A sender who supplies a number as the key must not switch the item to its numbered form, which
 * would read the pairs as separators. So such a key is a number only if the second argument can
 * only be separators.
 */
static bool may_be_number(struct marked key, struct span second)
{
    if (!marked_has_foreign(key))
        return true;
    for (size_t i = 0; i < second.length; i++)
        if (ascii_is_alnum(second.data[i]))
            return false;
    return second.length > 0;
}

enum outcome item_extract(const struct call *call, struct marked *value)
{
    struct expansion *expansion = call->expansion;
    const struct marked key = marked_trim(call->arguments[0]);
    struct lookup_answer answer = {0};
    struct field_number number;
    struct marked text;
    const bool numbered =
        parse_number(key.bytes, &number) && may_be_number(key, call->arguments[1].bytes);
    TRY(outcome_of(check_form(call->node, key.bytes, numbered, &expansion->lookup.error)));
    if (!numbered) {
        const struct node *pairs = call->node->arguments[1];
        const bool is_put_together =
            (pairs && pairs->next) || marked_has_foreign(call->arguments[1]);
        TRY(find_pair(expansion, key.bytes, call->arguments[1], is_put_together, &answer));
        return item_choose(call, KEYED_BRANCH, &answer, value);
    }
    TRY(expand(expansion, call->node->arguments[2], &text));
    find_field(number, call->arguments[1].bytes, text, &answer);
    return item_choose(call, NUMBERED_BRANCH, &answer, value);
}
