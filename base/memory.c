/* Buffers and arenas. base/memory.h has their contracts. */
#include "base/memory.h"

#include <inttypes.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>

/* Most buffers hold one name or address, and a daemon keeps a dozen for each message. */
enum { FIRST_CAPACITY = 64, SECOND_CAPACITY = 256 };

static bool grow(struct buffer *buffer, size_t count)
{
    if (count > SIZE_MAX / 4 - buffer->length)
        return false;
    size_t capacity = buffer->capacity ? buffer->capacity : FIRST_CAPACITY;
    while (capacity <= buffer->length + count)
        capacity = capacity < SECOND_CAPACITY ? SECOND_CAPACITY : 2 * capacity;
    char *data = realloc(buffer->data, capacity);
    if (!data)
        return false;
    buffer->data = data;
    buffer->capacity = capacity;
    return true;
}

char *buffer_make_room(struct buffer *buffer, size_t count)
{
    if (!buffer->failed && count >= buffer->capacity - buffer->length)
        buffer->failed = !grow(buffer, count);
    return buffer->failed ? NULL : buffer->data + buffer->length;
}

void buffer_add_number(struct buffer *buffer, uint64_t number)
{
    buffer_printf(buffer, "%" PRIu64, number);
}

void buffer_vprintf(struct buffer *buffer, const char *format, va_list arguments)
{
    char usual[SECOND_CAPACITY];
    va_list again;
    va_copy(again, arguments);
    const int length = vsnprintf(usual, sizeof usual, format, again);
    va_end(again);
    char *room = length < 0 ? NULL : buffer_reserve(buffer, (size_t)length);
    const bool fits = (size_t)length < sizeof usual;
    if (room && fits)
        memcpy(room, usual, (size_t)length + 1);
    if (room && (fits || vsnprintf(room, (size_t)length + 1, format, arguments) == length))
        buffer->length += (size_t)length;
    else
        buffer->failed = true;
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(buffer, format, arguments);
    va_end(arguments);
}

const char *buffer_text(struct buffer *buffer)
{
    if (!buffer->data)
        return "";
    buffer->data[buffer->length] = '\0';
    return buffer->data;
}

void buffer_truncate(struct buffer *buffer, size_t length)
{
    if (length < buffer->length)
        buffer->length = length;
}

void buffer_drop_front(struct buffer *buffer, size_t count)
{
    const struct span rest = span_drop(buffer_span(buffer), count);
    if (rest.length)
        memmove(buffer->data, rest.data, rest.length);
    buffer->length = rest.length;
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}

enum { BLOCK_SIZE = 4096, SMALL_BLOCK_SIZE = 1000 };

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
    const size_t size = ARENA_SHARES_BLOCKS && needed < usual ? usual : needed;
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
