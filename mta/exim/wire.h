/* The bytes of the protocol for Exim's ${readsocket}, as doc/daemon.md defines it: one line each
 * way, of NAME=VALUE words. Values are in base64, so no text can end a word or the line. */
#ifndef SPFACL_MTA_EXIM_WIRE_H
#define SPFACL_MTA_EXIM_WIRE_H

#include "mta/exim/call.h"

struct exim_request {
    struct exim_call call;
    struct span connection; /* as the reply before gave it; empty in the first request */
    struct span port, message_id;
};

/* `line` has no LF. The spans point into `room`. Returns NULL, or what is wrong. */
const char *exim_parse_request(struct span line, struct buffer *room, struct exim_request *request);

void exim_write_value(struct buffer *out, struct span connection, struct span marker,
                      struct span value);
void exim_write_failure(struct buffer *out, struct span cause);

#endif
