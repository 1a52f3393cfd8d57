#include "base/arena.h"

#include <stdalign.h>
#include <stdlib.h>

enum { BLOCK_SIZE = 4096, SMALL_BLOCK_SIZE = 1000 };

/* Under AddressSanitizer every object gets a block of its own, so that an overrun is seen. */
#if defined(__SANITIZE_ADDRESS__)
#define SHARE_BLOCKS false
#elif defined(__has_feature)
#define SHARE_BLOCKS (!__has_feature(address_sanitizer))
#else
#define SHARE_BLOCKS true
#endif

struct arena_block {
    struct arena_block *next;
    size_t used;
    size_t size;
    alignas(max_align_t) char bytes[];
};

struct arena_cleanup {
    struct arena_cleanup *next;
    void *object;
    void (*release)(void *object);
};

static size_t first_block_size(const struct arena *arena)
{
    return arena->is_small ? SMALL_BLOCK_SIZE : BLOCK_SIZE;
}

static struct arena_block *add_block(struct arena *arena, size_t needed)
{
    const size_t usual = arena->size < BLOCK_SIZE ? first_block_size(arena) : BLOCK_SIZE;
    const size_t size = SHARE_BLOCKS && needed < usual ? usual : needed;
    struct arena_block *block = size < SIZE_MAX / 2 ? malloc(sizeof *block + size) : NULL;
    if (block) {
        *block = (struct arena_block){.next = arena->blocks, .size = size};
        arena->blocks = block;
        arena->size += sizeof *block + size;
    }
    return block;
}

static char *take(struct arena *arena, size_t size, size_t alignment)
{
    struct arena_block *block = arena->blocks;
    size_t start = block ? (block->used + alignment - 1) & ~(alignment - 1) : 0;
    if (!block || start > block->size || size > block->size - start) {
        block = add_block(arena, size);
        start = 0;
    }
    if (!block)
        return NULL;
    block->used = start + size;
    return block->bytes + start;
}

void *arena_alloc(struct arena *arena, size_t size)
{
    char *memory = take(arena, size, alignof(max_align_t));
    return memory ? memset(memory, 0, size) : NULL;
}

void *arena_array(struct arena *arena, size_t count, size_t size)
{
    return size && count > SIZE_MAX / size ? NULL : arena_alloc(arena, count * size);
}

bool arena_copy(struct arena *arena, struct span text, struct span *copy)
{
    if (text.length == 0) {
        *copy = SPAN("");
        return true;
    }
    char *memory = take(arena, text.length + 1, 1);
    if (!memory)
        return false;
    memcpy(memory, text.data, text.length);
    memory[text.length] = '\0';
    *copy = (struct span){memory, text.length};
    return true;
}

bool arena_own(struct arena *arena, void *object, void (*release)(void *object))
{
    struct arena_cleanup *cleanup = arena_alloc(arena, sizeof *cleanup);
    if (!cleanup) {
        release(object);
        return false;
    }
    *cleanup = (struct arena_cleanup){arena->cleanups, object, release};
    arena->cleanups = cleanup;
    return true;
}

static void clean_up_to(struct arena *arena, const struct arena_cleanup *kept)
{
    for (; arena->cleanups != kept; arena->cleanups = arena->cleanups->next)
        arena->cleanups->release(arena->cleanups->object);
}

static void drop_block(struct arena *arena)
{
    struct arena_block *block = arena->blocks;
    arena->blocks = block->next;
    arena->size -= sizeof *block + block->size;
    free(block);
}

struct arena_mark arena_mark(const struct arena *arena)
{
    return (struct arena_mark){arena->blocks, arena->blocks ? arena->blocks->used : 0,
                               arena->cleanups};
}

void arena_rewind(struct arena *arena, struct arena_mark mark)
{
    clean_up_to(arena, mark.cleanup);
    while (arena->blocks && arena->blocks != mark.block)
        drop_block(arena);
    if (arena->blocks)
        arena->blocks->used = mark.used;
}

void arena_reset(struct arena *arena)
{
    clean_up_to(arena, NULL);
    while (arena->blocks && (arena->blocks->next || arena->blocks->size != first_block_size(arena)))
        drop_block(arena);
    if (arena->blocks)
        arena->blocks->used = 0;
}

void arena_free(struct arena *arena)
{
    arena_reset(arena);
    free(arena->blocks);
    *arena = (struct arena){0};
}
