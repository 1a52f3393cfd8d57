/* The success and failure branches that several items end with. */
#include "expand/operation.h"

enum outcome item_choose(const struct call *call, size_t first, const struct lookup_answer *answer,
                         struct marked *value)
{
    struct expansion *expansion = call->expansion;
    const struct node *node = call->node;
    if (!answer->found && node->fails) {
        expansion->attempt.forced = true;
        return LOOKUP_FAIL(&expansion->lookup, "\"%s\" failed and \"fail\" was requested",
                           node->operation->name);
    }
    if (!answer->found)
        return expand(expansion, node->arguments[first + 1], value);
    *value = answer->value;
    if (node->count == first)
        return OUTCOME_DONE;
    expansion->attempt.bindings.value = answer->value;
    if (answer->captures)
        expansion->attempt.bindings.captures = answer->captures;
    return expand(expansion, node->arguments[first], value);
}
