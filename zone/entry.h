/* Cutting a master file into entries, and an entry into its fields. ldns's own reader has no
 * $INCLUDE, passes over unclosed quotes and parentheses, and reports the wrong line. */
#ifndef SPFACL_ZONE_ENTRY_H
#define SPFACL_ZONE_ENTRY_H

#include "base/buffer.h"
#include "base/error.h"

/* Takes the next entry from `rest`, and counts its lines. The entry is one line without comments
 * and parentheses, and may be empty. */
bool entry_cut(struct span *rest, unsigned *line, struct buffer *entry, struct error *error);

struct span entry_take_word(struct span *text);

/* Each is empty if the entry leaves it out. */
struct entry_fields {
    struct span owner;
    struct span ttl;
    struct span class;
    struct span type;
    struct span data;
};

struct entry_fields entry_split(struct span entry);

/* The strings of a TXT record. A zeroed struct is empty. */
struct entry_strings {
    struct buffer text;  /* joined, as receivers do */
    struct buffer seams; /* a byte for each of `text`: 1 where a later string starts, else 0 */
    size_t longest;
};

/* False if a quote is not closed, an escape is invalid, or memory ran out. */
bool entry_read_strings(struct span data, struct entry_strings *strings);
void entry_strings_free(struct entry_strings *strings);

#endif
