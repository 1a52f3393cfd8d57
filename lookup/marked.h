/* Text as rules handle it: marked by origin, cut into list items, and quoted. */
#ifndef SPFACL_LOOKUP_MARKED_H
#define SPFACL_LOOKUP_MARKED_H

#include "base/memory.h"

/* ---- Text that remembers, byte by byte, what came from a sender or from DNS.
 *
 * Such bytes are foreign. No parser of the language takes a foreign byte for syntax. */

struct marked {
    struct span bytes;
    const char *marks; /* nonzero for each foreign byte; NULL if all bytes are alike */
    bool foreign;      /* the mark of every byte, if `marks` is NULL */
};

static inline struct marked marked_own(struct span bytes)
{
    return (struct marked){.bytes = bytes};
}

static inline struct marked marked_foreign(struct span bytes)
{
    return (struct marked){.bytes = bytes, .foreign = true};
}

static inline bool marked_is_foreign(struct marked text, size_t at)
{
    return text.marks ? text.marks[at] != 0 : text.foreign;
}

/* The byte as a parser sees it: NUL if it is foreign or past the end. */
static inline char marked_syntax(struct marked text, size_t at)
{
    return (char)(at < text.bytes.length && !marked_is_foreign(text, at) ? text.bytes.data[at] : 0);
}

bool marked_has_foreign(struct marked text);
/* Marks `bytes`, which were made from `source`, as foreign if any of the source is. */
struct marked marked_derive(struct span bytes, struct marked source);

struct marked marked_take(struct marked text, size_t count);
struct marked marked_drop(struct marked text, size_t count);
/* `part` lies within text.bytes. */
struct marked marked_part(struct marked text, struct span part);
struct marked marked_trim(struct marked text);

/* Like the span_ functions of these names, but a foreign byte never matches. */
struct marked marked_trim_own(struct marked text);
size_t marked_find_last(struct marked text, char byte);
size_t marked_find(struct marked text, char byte);
bool marked_consume(struct marked *text, struct span prefix);
/* Whether the rule's own bytes hold one of `set`. */
bool marked_has_own(struct marked text, struct span set);

/* The copy's bytes end with a NUL. */
bool marked_copy(struct arena *arena, struct marked text, struct marked *copy);

/* A zeroed struct is empty. As with a buffer, a writer checks once, at the end. */
struct marked_buffer {
    struct buffer bytes;
    struct buffer marks;
};

void marked_add(struct marked_buffer *buffer, struct marked text);
/* What was added from `start` on; valid until the next change. */
struct marked marked_view(const struct marked_buffer *buffer, size_t start);
/* Moves what was added from `start` on into the arena. False if memory ran out, now or earlier. */
bool marked_finish(struct marked_buffer *buffer, size_t start, struct arena *arena,
                   struct marked *text);
void marked_truncate(struct marked_buffer *buffer, size_t length);
bool marked_failed(const struct marked_buffer *buffer);
void marked_clear(struct marked_buffer *buffer);
void marked_free(struct marked_buffer *buffer);

/* ---- Cutting a list into items: changed and doubled separators, and white space. */

struct splitter {
    struct marked rest;
    struct arena *arena; /* for items that hold a doubled separator */
    char separator;
    bool failed; /* memory ran out, which ended the list early */
};

struct splitter split_begin(struct marked list, struct arena *arena);
bool split_next(struct splitter *splitter, struct marked *item);

/* In a list that is checked at load, this foreign byte stands for text that is not yet known. */
#define SPLIT_UNKNOWN "\x01"
bool split_is_unknown(struct marked item);

/* ---- Exim's backslash escapes and double-quoted strings. */

/* Takes what follows a backslash from `text`, which is not empty, and gives the byte meant. */
char quoting_take_escape(struct span *text);

/* `text` starts with a quote. Takes the string from it and adds its content, unescaped. False if
 * the closing quote is missing; the string then runs to the end. */
bool quoting_take_string(struct span *text, struct buffer *out);

/* Adds the text as printable ASCII. A tab becomes a space, and other bytes backslash escapes. */
void quoting_add_printable(struct buffer *out, struct span text);

#endif
