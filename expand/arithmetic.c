/* ${eval:...}: integers of 64 bits, with the operators of C. */
#include <inttypes.h>

#include "expand/operation.h"

enum { MOST_NESTING = 100 };

struct calculator {
    struct marked rest;
    bool is_decimal;
    unsigned depth;
    const char *fault;
};

/* The binary operators, lowest precedence first. "<" and ">" stand for << and >>. */
static const char *const levels[] = {"|", "^", "&", "<>", "+-", "*/%"};

static bool read_level(struct calculator *calculator, size_t level, int64_t *value);

static bool refuse(struct calculator *calculator, const char *fault)
{
    calculator->fault = fault;
    return false;
}

static char next_sign(struct calculator *calculator)
{
    calculator->rest = marked_part(calculator->rest, span_trim_start(calculator->rest.bytes));
    return marked_syntax(calculator->rest, 0);
}

static void skip(struct calculator *calculator, size_t count)
{
    calculator->rest = marked_drop(calculator->rest, count);
}

static bool read_number(struct calculator *calculator, int64_t *value)
{
    struct span text = calculator->rest.bytes;
    /* A number from the sender may have a sign, though it cannot bring operators. */
    const bool negative = span_consume(&text, SPAN("-"));
    unsigned base = !calculator->is_decimal && span_starts_with(text, SPAN("0")) ? 8 : 10;
    if (base == 8 && span_starts_with_nocase(text, SPAN("0x"))) {
        base = 16;
        text = span_drop(text, 2);
    }
    const size_t length = text.length;
    bool overflows = false;
    for (*value = 0; text.length && ascii_digit_value(text.data[0]) < base;
         text = span_drop(text, 1))
        overflows |= __builtin_mul_overflow(*value, base, value) ||
                     __builtin_add_overflow(*value, ascii_digit_value(text.data[0]), value);
    if (text.length == length)
        return refuse(calculator, "a number is missing");
    const size_t unit = text.length ? span_find(SPAN("kmg"), ascii_lower(text.data[0])) : 3;
    if (unit < 3)
        overflows |= __builtin_mul_overflow(*value, INT64_C(1) << 10 * (unit + 1), value);
    skip(calculator, calculator->rest.bytes.length - text.length + (unit < 3));
    if (overflows)
        return refuse(calculator, "a number is too large");
    *value = negative ? -*value : *value;
    return true;
}

static bool apply(struct calculator *calculator, char sign, int64_t right, int64_t *left)
{
    bool overflows = false;
    if (ascii_is_one_of(sign, "/%") && right == 0)
        return refuse(calculator, "a division by zero");
    if (ascii_is_one_of(sign, "<>") && (right < 0 || right > 63))
        return refuse(calculator, "a shift is not from 0 to 63");
    if (sign == '+')
        overflows = __builtin_add_overflow(*left, right, left);
    else if (sign == '-')
        overflows = __builtin_sub_overflow(*left, right, left);
    else if (sign == '*' || (sign == '/' && right == -1))
        overflows = __builtin_mul_overflow(*left, right, left);
    else if (sign == '<')
        overflows = __builtin_mul_overflow(*left, UINT64_C(1) << right, left);
    else if (sign == '>')
        *left >>= right;
    else if (sign == '/')
        *left /= right;
    else if (sign == '%')
        *left = right == -1 ? 0 : *left % right;
    else
        *left = sign == '&' ? *left & right : sign == '^' ? *left ^ right : *left | right;
    return !overflows || refuse(calculator, "the result is too large");
}

static bool read_operand(struct calculator *calculator, int64_t *value)
{
    const char sign = next_sign(calculator);
    if (!ascii_is_one_of(sign, "(+-~"))
        return read_number(calculator, value);
    if (++calculator->depth > MOST_NESTING)
        return refuse(calculator, "it nests too deep");
    skip(calculator, 1);
    if (!(sign == '(' ? read_level(calculator, 0, value) : read_operand(calculator, value)))
        return false;
    calculator->depth--;
    if (sign == '(' && next_sign(calculator) != ')')
        return refuse(calculator, "\")\" is missing");
    skip(calculator, sign == '(');
    *value = sign == '~' ? ~*value : *value;
    return sign != '-' || apply(calculator, '*', -1, value);
}

static bool read_level(struct calculator *calculator, size_t level, int64_t *value)
{
    if (level == COUNT_OF(levels))
        return read_operand(calculator, value);
    if (!read_level(calculator, level + 1, value))
        return false;
    for (char sign; ascii_is_one_of(sign = next_sign(calculator), levels[level]);) {
        const bool is_shift = ascii_is_one_of(sign, "<>");
        int64_t right = 0;
        if (is_shift && marked_syntax(calculator->rest, 1) != sign)
            return refuse(calculator, "a shift is written << or >>");
        skip(calculator, 1 + is_shift);
        if (!read_level(calculator, level + 1, &right) || !apply(calculator, sign, right, value))
            return false;
    }
    return true;
}

static bool has_own_part(struct marked text)
{
    for (size_t i = 0; i < text.bytes.length; i++)
        if (!marked_is_foreign(text, i) && !ascii_is_space(text.bytes.data[i]))
            return true;
    return false;
}

enum outcome operator_eval(const struct call *call, struct marked *value)
{
    struct lookup_context *lookup = &call->expansion->lookup;
    const struct marked text = call->arguments[0];
    /* An expression that is wholly the sender's may use the sender's operators. */
    struct calculator calculator = {has_own_part(text) ? text : marked_own(text.bytes),
                                    .is_decimal = call->node->operation->variant,
                                    .fault = "an operator of the rule's own is missing"};
    int64_t result = 0;
    if (!read_level(&calculator, 0, &result) || span_trim(calculator.rest.bytes).length)
        return LOOKUP_FAIL(lookup, "cannot work out \"%.*s\": %s", EXCERPT(text.bytes),
                           calculator.fault);
    buffer_printf(&lookup->scratch, "%" PRId64, result);
    return expansion_keep_scratch(call->expansion, marked_has_foreign(text), value);
}
