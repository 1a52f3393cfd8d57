/* Lookup tables whose rows are written in the configuration itself. */
#include "lookup/search.h"

#include "lookup/file.h"
#include "lookup/marked.h"

struct table {
    struct span name; /* first, as the key among the tables */
    struct indexed_file keys;
    struct buffer values; /* spans; a key's rank is the offset of its value */
};

static void release(void *object)
{
    struct table *table = object;
    index_free(&table->keys.index);
    arena_free(&table->keys.arena);
    buffer_free(&table->values);
}

bool table_declare(struct lookup_setup *setup, struct arena *arena, struct span name)
{
    if (hash_table_find_named(&setup->tables, name))
        return true;
    struct table *table = arena_alloc(arena, sizeof *table);
    return table && arena_copy(arena, name, &table->name) && arena_own(arena, table, release) &&
           hash_table_add_named(&setup->tables, table);
}

bool table_add_row(struct lookup_setup *setup, struct span name, struct span key, struct span value,
                   struct error *error)
{
    struct table *table = hash_table_find_named(&setup->tables, name);
    const uint32_t rank = (uint32_t)table->values.length;
    struct arena scratch = {0};
    buffer_add(&table->values, (struct span){(const char *)&value, sizeof value});
    const bool added = (!table->values.failed || error_no_memory(error)) &&
                       key_check_encoding(key, error) &&
                       keyed_add_wild(&table->keys, &scratch, key, rank, error);
    arena_free(&scratch);
    return added;
}

static const struct table *find_table(const struct lookup_setup *setup, struct marked name,
                                      struct error *error)
{
    if (marked_has_foreign(name)) {
        error_set(error, "text from the sender cannot name a table");
        return NULL;
    }
    const struct table *table = hash_table_find_named(&setup->tables, name.bytes);
    if (!table)
        error_set(error, "unknown table \"%.*s\"", EXCERPT(name.bytes));
    return table;
}

bool table_check_name(const struct lookup_setup *setup, struct marked known_text,
                      struct error *error)
{
    return split_is_unknown(known_text) || find_table(setup, known_text, error);
}

enum outcome search_table(struct lookup_context *context, struct span key, struct marked source,
                          struct lookup_answer *answer)
{
    const struct table *table = find_table(context->setup, source, &context->error);
    uint32_t rank = INDEX_ABSENT;
    TRY(outcome_of(table != NULL));
    TRY(keyed_find(context, &table->keys, key, &rank));
    *answer = (struct lookup_answer){.found = rank != INDEX_ABSENT};
    if (answer->found)
        memcpy(&answer->value.bytes, table->values.data + rank, sizeof answer->value.bytes);
    return OUTCOME_DONE;
}
