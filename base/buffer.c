#include "base/buffer.h"

#include <inttypes.h>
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
