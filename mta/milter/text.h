/* The texts that a milter writes, apart from libmilter. */
#ifndef SPFACL_MTA_MILTER_TEXT_H
#define SPFACL_MTA_MILTER_TEXT_H

#include <spfacl.h>

#include "base/memory.h"

/* Cuts a reply into lines for libmilter, with each % doubled. They point into `room`, and a NULL
 * follows the last. False when memory runs out. */
bool milter_reply_lines(struct span text, struct buffer *room,
                        char *lines[SPFACL_MAX_REPLY_LINES + 1]);

#endif
