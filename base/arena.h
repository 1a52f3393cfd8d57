/* Memory that is released all at once. A zeroed struct is an empty arena. */
#ifndef SPFACL_BASE_ARENA_H
#define SPFACL_BASE_ARENA_H

#include "base/span.h"

struct arena {
    struct arena_block *blocks;
    struct arena_cleanup *cleanups;
    size_t size;   /* bytes of memory in its blocks */
    bool is_small; /* set while it is empty, for one of many that each hold little */
};

/* Zeroed and aligned for any type; NULL when memory runs out. */
void *arena_alloc(struct arena *arena, size_t size);
void *arena_array(struct arena *arena, size_t count, size_t size);

/* The copy ends with a NUL that its length does not count. */
bool arena_copy(struct arena *arena, struct span text, struct span *copy);

/* Calls release(object) when the arena is reset or freed, or at once if this fails. */
bool arena_own(struct arena *arena, void *object, void (*release)(void *object));

/* A point in an arena's life. Rewinding releases all that came after it. */
struct arena_mark {
    const struct arena_block *block;
    size_t used;
    const struct arena_cleanup *cleanup;
};

struct arena_mark arena_mark(const struct arena *arena);
void arena_rewind(struct arena *arena, struct arena_mark mark);

/* Releases everything but keeps one block, so that steady use allocates nothing. */
void arena_reset(struct arena *arena);
void arena_free(struct arena *arena);

#endif
