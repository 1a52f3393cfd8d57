/* The address in a header's mailbox (RFC 5322 section 3.4, with its obsolete forms). */
#ifndef SPFACL_EXPAND_MAILBOX_H
#define SPFACL_EXPAND_MAILBOX_H

#include "lookup/marked.h"

/* `text` must hold exactly one mailbox. Adds its address without comments and white space, and
 * gives the length of the local part; the domain may be missing. False, with nothing added, if
 * the text is anything else. */
bool mailbox_parse(struct span text, struct buffer *out, size_t *local_length);
/* The same, but where the rule wrote the "@" or the brackets, a sender's bytes are only words. */
bool mailbox_parse_marked(struct marked text, struct buffer *out, size_t *local_length);

#endif
