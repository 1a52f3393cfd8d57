/* The texts that a milter reads and writes, apart from libmilter. */
#ifndef SPFACL_MTA_MILTER_TEXT_H
#define SPFACL_MTA_MILTER_TEXT_H

#include <spfacl.h>

#include "base/buffer.h"

/* Adds the authserv-id that starts the value of an Authentication-Results field (RFC 8601 section
 * 2.2), without quotes, in the form in which domain names are compared. */
void milter_authserv_id(struct buffer *out, struct span value);

/* Cuts a reply into lines for libmilter, with each % doubled. They point into `room`, and a NULL
 * follows the last. False when memory runs out. */
bool milter_reply_lines(struct span text, struct buffer *room,
                        char *lines[SPFACL_MAX_REPLY_LINES + 1]);

#endif
