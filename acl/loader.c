#include "acl/loader.h"

void *loader_alloc(struct loader *loader, size_t size)
{
    void *memory = arena_alloc(&loader->config->arena, size);
    if (!memory)
        error_no_memory(loader->error);
    return memory;
}

bool loader_take_equals(struct loader *loader, struct span *text, struct span after)
{
    if (!span_consume(text, SPAN("=")))
        return error_set(loader->error, "\"=\" is missing after \"%.*s\"", EXCERPT(after));
    *text = span_trim_start(*text);
    return true;
}
