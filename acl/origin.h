/* Where a message comes from, as its own header tells. */
#ifndef SPFACL_ACL_ORIGIN_H
#define SPFACL_ACL_ORIGIN_H

#include "base/ip.h"
#include "expand/envelope.h"

/* ---- The purported responsible address of a message (RFC 4407), for Sender ID. */

/* Adds the address and gives its header's name in lower case; NULL if the message has none. */
const char *pra_find(const struct header *headers, struct buffer *address);

/* ---- The client that a mail server names in its Received field (RFC 5321 section 4.4). */

struct received_from {
    struct ip_address address;
    struct span helo; /* points into the value */
    bool logged_in;
};

/* The client writes part of the field: its HELO name, which can look like an address. So this takes
 * only forms in which the server's own part is certain, and gives false for any other. */
bool received_parse(struct span value, struct received_from *from);

#endif
