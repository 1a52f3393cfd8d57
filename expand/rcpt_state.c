/* Works out, without running it, what a template can read of the state that RCPT rules leave. The
 * rows of variables and operations say what each reads. */
#include "base/escape.h"
#include "base/mail.h"
#include "expand/operation.h"
#include "lookup/search.h"

/* ${authresults} reports these. */
#define ENVELOPE_CHECKS                                                                            \
    (STATE_OF_CHECK(SLOT_SENDER) | STATE_OF_CHECK(SLOT_HELO) | STATE_OF_CHECK(SLOT_SENDERID_PRA) | \
     STATE_OF_CHECK(SLOT_SENDERID_MFROM))

struct left_name {
    struct span name; /* first, as the table's key */
    state_set state;
};

static state_set state_of(const struct hash_table *names, struct span name)
{
    const struct left_name *found = hash_table_find_named(names, name);
    return found ? found->state : 0;
}

static bool add_name(struct hash_table *names, struct arena *arena, struct span name,
                     state_set state)
{
    if (state_of(names, name))
        return true;
    struct left_name *added = arena_alloc(arena, sizeof *added);
    if (!added)
        return false;
    added->state = state;
    return arena_copy(arena, name, &added->name) && hash_table_add_named(names, added);
}

state_set rcpt_state_of_variable(const struct rcpt_state *left, struct span name)
{
    return state_of(&left->variables, name);
}

bool rcpt_state_add_variable(struct rcpt_state *left, struct arena *arena, struct span name)
{
    const size_t bit = STATE_FIRST_VARIABLE + left->variables.count;
    return add_name(&left->variables, arena, name, bit < 64 ? (state_set)1 << bit : STATE_OF_REST);
}

/* Cutting the name loses nothing, since add_header accepts no name longer than `room`. */
static struct span in_lower_case(struct span name, char room[FOLD_WANTED_LINE])
{
    name = span_take(name, FOLD_WANTED_LINE);
    for (size_t i = 0; i < name.length; i++)
        room[i] = ascii_lower(name.data[i]);
    return (struct span){room, name.length};
}

bool rcpt_state_add_field(struct rcpt_state *left, struct arena *arena, struct span name)
{
    char room[FOLD_WANTED_LINE];
    return add_name(&left->fields, arena, in_lower_case(name, room), STATE_OF_REST);
}

static state_set read_by(const struct rcpt_state *left, const struct node *node, enum reading reads)
{
    char room[FOLD_WANTED_LINE];
    switch (reads) {
    case READS_NOTHING_LEFT:
        return 0;
    case READS_CHECK:
        return node->variable ? STATE_OF_CHECK(node->variable->which) : STATE_OF_CHECK(SLOT_LAST);
    case READS_ENVELOPE_CHECKS:
        return ENVELOPE_CHECKS;
    case READS_STORED:
        return rcpt_state_of_variable(left, node->text.bytes);
    case READS_LISTING:
        return rcpt_state_of_variable(left, SPAN(DNSLIST_DOMAIN));
    case READS_FIELD:
        return left->adds_any_field
                   ? STATE_OF_REST
                   : state_of(&left->fields, in_lower_case(node->text.bytes, room));
    case READS_ANYTHING:
        break;
    }
    return STATE_OF_REST;
}

bool node_makes_check(const struct node *node)
{
    return node->operation && (node->operation->makes_check ||
                               (node->search.type && node->search.type->find == search_spf));
}

/* Adds what the template reads and replaces. State that was replaced earlier is not read. */
static void add_use(const struct rcpt_state *left, const struct node *template,
                    struct state_use *use);

/* As add_use, for a part that may be skipped, so that what it replaces does not count. */
static void add_branch(const struct rcpt_state *left, const struct node *template,
                       struct state_use *use)
{
    const state_set replaced = use->replaces;
    add_use(left, template, use);
    use->replaces = replaced;
}

static void add_operation(const struct rcpt_state *left, const struct node *node,
                          struct state_use *use)
{
    const struct operation *operation = node->operation;
    const size_t always = operation->first_branch ? operation->first_branch : operation->eager;
    size_t i = 0;
    for (; i < always && i < node->count; i++)
        add_use(left, node->arguments[i], use);
    use->reads |= read_by(left, node, operation->reads) & ~use->replaces;
    if (node_makes_check(node))
        use->replaces |= STATE_OF_CHECK(SLOT_LAST);
    for (; i < node->count; i++)
        add_branch(left, node->arguments[i], use);
    add_branch(left, node->replacement, use);
}

static void add_use(const struct rcpt_state *left, const struct node *template,
                    struct state_use *use)
{
    for (const struct node *node = template; node; node = node->next) {
        if (node->variable)
            use->reads |= read_by(left, node, node->variable->reads) & ~use->replaces;
        if (node->operation)
            add_operation(left, node, use);
    }
}

struct state_use template_state_use(const struct rcpt_state *left, const struct node *template)
{
    struct state_use use = {0};
    add_use(left, template, &use);
    return use;
}
