/* Compiles a list of SPF results, such as "fail:!neutral". */
#include "lookup/list.h"

#include "base/error.h"
#include "lookup/marked.h"

enum { ALL_RESULTS = (1 << SPF_RESULT_COUNT) - 1 };

static const struct word {
    const char *name;
    unsigned results;
} words[] = {
    {.name = "pass", .results = 1 << SPF_PASS},
    {.name = "fail", .results = 1 << SPF_FAIL},
    {.name = "softfail", .results = 1 << SPF_SOFTFAIL},
    {.name = "neutral", .results = 1 << SPF_NEUTRAL},
    {.name = "none", .results = 1 << SPF_NONE},
    {.name = "temperror", .results = 1 << SPF_TEMPERROR},
    {.name = "permerror", .results = 1 << SPF_PERMERROR},
    {.name = "err_temp", .results = 1 << SPF_TEMPERROR},
    {.name = "err_perm", .results = 1 << SPF_PERMERROR},
    {.name = "invalid", .results = 0},
    {.name = "*", .results = ALL_RESULTS},
};

static bool compile_item(struct marked text, struct result_item *item, struct error *error)
{
    if (marked_has_foreign(text))
        return error_set(error, "text from the sender cannot be part of a result list");
    item->negated = marked_consume(&text, SPAN("!"));
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (span_equal(text.bytes, span_of(words[i].name))) {
            item->word = words[i].name;
            item->results = item->negated ? ALL_RESULTS & ~words[i].results : words[i].results;
            return true;
        }
    }
    /* Exim reads "! pass" as a word that is never the result, which makes the list always true. */
    if (ascii_is_space(marked_syntax(text, 0)))
        return error_set(error, "a result must follow \"!\" without a space");
    struct nearest nearest = {.word = text.bytes};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        nearest_offer(&nearest, words[i].name);
    return nearest_error(&nearest, "SPF result", error);
}

bool result_list_compile(struct arena *arena, struct marked text, bool skips_unknown,
                         struct result_list *list, struct error *error)
{
    struct splitter splitter = split_begin(text, arena);
    const struct result_item **link = &list->first;
    *list = (struct result_list){0};
    while (split_next(&splitter, &text)) {
        if (text.bytes.length == 0 || (skips_unknown && split_is_unknown(text)))
            continue;
        struct result_item *item = arena_alloc(arena, sizeof *item);
        if (!item)
            return error_no_memory(error);
        if (!compile_item(text, item, error))
            return false;
        list->results |= item->results;
        *link = item;
        link = &item->next;
    }
    return !splitter.failed || error_no_memory(error);
}
