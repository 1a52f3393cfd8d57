/* The two ways to hold memory: a buffer, which grows, and an arena, which is released all at
 * once. */
#ifndef SPFACL_BASE_MEMORY_H
#define SPFACL_BASE_MEMORY_H

#include <stdarg.h>

#include "base/span.h"

/* ---- A growing string. A zeroed struct is an empty buffer.
 *
 * When memory runs out, `failed` is set and later additions do nothing, so a writer checks once,
 * at the end. */

struct buffer {
    char *data;
    size_t length;
    size_t capacity;
    bool failed;
};

/* Makes room for `count` more bytes and a NUL. Returns where they go, or NULL. */
char *buffer_make_room(struct buffer *buffer, size_t count);
static inline char *buffer_reserve(struct buffer *buffer, size_t count)
{
    if (count < buffer->capacity - buffer->length && !buffer->failed)
        return buffer->data + buffer->length;
    return buffer_make_room(buffer, count);
}

/* `text` must not point into the buffer itself. */
static inline void buffer_add(struct buffer *buffer, struct span text)
{
    char *room = text.length ? buffer_reserve(buffer, text.length) : NULL;
    if (!room)
        return;
    buffer->length += text.length;
    memcpy(room, text.data, text.length);
}

static inline void buffer_add_text(struct buffer *buffer, const char *text)
{
    buffer_add(buffer, span_of(text));
}

static inline void buffer_add_char(struct buffer *buffer, char byte)
{
    if (buffer->length + 1 < buffer->capacity && !buffer->failed)
        buffer->data[buffer->length++] = byte;
    else
        buffer_add(buffer, (struct span){&byte, 1});
}

void buffer_add_number(struct buffer *buffer, uint64_t number);
void buffer_printf(struct buffer *buffer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void buffer_vprintf(struct buffer *buffer, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

/* The results of both are valid until the buffer next changes. */
const char *buffer_text(struct buffer *buffer);
static inline struct span buffer_span(const struct buffer *buffer)
{
    return buffer->data ? (struct span){buffer->data, buffer->length} : SPAN("");
}

void buffer_truncate(struct buffer *buffer, size_t length);
void buffer_drop_front(struct buffer *buffer, size_t count);
/* Empties the buffer and forgets a failure, but keeps the memory. */
static inline void buffer_clear(struct buffer *buffer)
{
    buffer->length = 0;
    buffer->failed = false;
}

void buffer_free(struct buffer *buffer);

/* ---- Memory that is released all at once. A zeroed struct is an empty arena. */

/* Under AddressSanitizer every object gets a block of its own, so that an overrun is seen. */
#if defined(__SANITIZE_ADDRESS__)
#define ARENA_SHARES_BLOCKS false
#elif defined(__has_feature)
#define ARENA_SHARES_BLOCKS (!__has_feature(address_sanitizer))
#else
#define ARENA_SHARES_BLOCKS true
#endif

struct arena {
    struct arena_block *blocks;
    struct arena_cleanup *cleanups;
    size_t size;   /* bytes of memory in its blocks */
    bool is_small; /* takes small blocks at first; set it while the arena is empty */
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
