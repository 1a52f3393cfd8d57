/* Finding where a request ends, in input that arrives a piece at a time. */
#ifndef SPFACL_DAEMON_FRAMING_H
#define SPFACL_DAEMON_FRAMING_H

#include "base/span.h"

/* The length up to and including the first empty line (LF or CRLF), or 0 if there is none yet.
 * `searched` starts at 0 and lets the next call, on the same input grown longer, go on from where
 * this one stopped. */
size_t mta_block_length(struct span input, size_t *searched);

#endif
