/* The syntax of mail that several folders need: addresses, header fields and status codes. */
#ifndef SPFACL_BASE_MAIL_H
#define SPFACL_BASE_MAIL_H

#include "base/memory.h"

/* ---- A mail address, taken apart. Every part of the program splits one here. */

/* The parts point into the text, with quotes as they were written. */
struct mail_address {
    struct span local_part; /* all of the text, if it has no "@" */
    struct span domain;     /* what follows the last "@" */
    bool has_domain;        /* whether there is an "@" */
};

static inline struct mail_address mail_address_parse(struct span text)
{
    const size_t at = span_find_last(text, '@');
    return (struct mail_address){span_take(text, at), span_drop(text, at + 1), at < text.length};
}

/* For what people give as either an address or a domain. Never for an envelope. */
static inline struct span mail_address_domain_or_all(struct mail_address address)
{
    return address.has_domain ? address.domain : address.local_part;
}

/* Takes off the white space and the angle brackets that logs and SMTP put around an address. */
struct span mail_address_unwrap(struct span text);
/* RFC 5321 section 4.1.1.3: "@a,@b:" before an address is to be ignored. */
struct span mail_address_without_route(struct span text);
/* Adds the address with its domain undisguised (base/domain.h), and without final dots. */
void mail_address_add_undisguised(struct buffer *out, struct span text);

/* ---- Replies. */

/* The enhanced status code (RFC 3463), such as "5.7.1", that is the text's first word; or nothing.
 */
struct span mail_enhanced_status(struct span text);

/* ---- Header fields. Lines end with LF. */

/* The parts point into the text. */
struct mail_field {
    struct span whole; /* with its continuation lines, but without the last LF */
    struct span name;  /* trimmed; all of the field if it has no colon */
    struct span value; /* all that follows the colon */
};

struct mail_field mail_field_parse(struct span field);
/* Takes the first field from a header: a line, and those after it that start with white space. */
struct mail_field mail_take_field(struct span *header);

/* ---- Keeping header fields within the line lengths of RFC 5322 section 2.1.1. */

enum {
    FOLD_WANTED_LINE = 78,
    FOLD_LONGEST_LINE = 998,
};

/* Adds a field that is on one line, with an LF before a space wherever the line would pass 78
 * columns. Quoted strings are not split. Removing the LFs gives the field back, unless a word was
 * too long for any line and had to be split with "\n ". */
void fold_header(struct buffer *out, struct span field);

/* Adds a field on one line: each line break, with the white space after it, becomes one space. */
void unfold_header(struct buffer *out, struct span field);

#endif
