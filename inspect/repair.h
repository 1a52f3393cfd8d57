/* Guesses at what a faulty record was meant to say. The real parser vets every guess. */
#ifndef SPFACL_INSPECT_REPAIR_H
#define SPFACL_INSPECT_REPAIR_H

#include "base/buffer.h"
#include "spf/record.h"

/* Start with a zeroed struct. Lack of memory fails `replacement`. */
struct repair {
    struct span faulty; /* within the record; it may cover the terms that follow too */
    struct buffer replacement;
    const char *reason; /* a short phrase */
};

/* False if there is no likely repair. A term that is valid can have one too: a misspelt name
 * before "=", two terms run together, or an argument that stands apart from it. */
bool repair_term(const struct spf_record *record, const struct spf_term *term,
                 struct repair *repair);

/* For a text that is not an SPF record. False unless it was plainly meant as one. Its terms are
 * repaired too, as far as they can be. */
bool repair_version(struct span text, struct repair *repair);

/* `seams` shows where the strings of a TXT record meet, as in struct entry_strings. The first is
 * for terms that run together there; the second puts a space at each. */
bool repair_at_seams(const struct spf_record *record, const struct spf_term *term,
                     struct span seams, struct repair *repair);
void repair_add_spaced(struct buffer *out, struct span text, struct span seams);

/* Whether the text is a run of valid terms that all mean something. No guess may let the whole
 * Internet pass, so +all is not sound. */
bool repair_is_sound(struct buffer *terms);
/* Undoes what word processors and DNS panels do. Gives the reason for the first change, if any. */
const char *repair_add_plain(struct buffer *out, struct span text);

#endif
