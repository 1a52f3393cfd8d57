/* Reading the values of header fields. */
#ifndef SPFACL_EXPAND_HEADER_H
#define SPFACL_EXPAND_HEADER_H

#include "base/memory.h"
#include "lookup/marked.h"

/* ---- Encoded words in headers (RFC 2047). */

/* Adds the text with its encoded words as UTF-8. A word that is malformed or in a rare character
 * set stays as it is, and so do all words once `allowance`, which counts them down, is 0. */
void encoded_words_decode(struct buffer *out, struct span text, unsigned *allowance);

/* ---- The address in a header's mailbox (RFC 5322 section 3.4, with its obsolete forms). */

/* `text` must hold exactly one mailbox. Adds its address without comments and white space, and
 * gives the length of the local part; the domain may be missing. False, with nothing added, if
 * the text is anything else. */
bool mailbox_parse(struct span text, struct buffer *out, size_t *local_length);
/* The same, but where the rule wrote the "@" or the brackets, a sender's bytes are only words. */
bool mailbox_parse_marked(struct marked text, struct buffer *out, size_t *local_length);

#endif
