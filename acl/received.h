/* The client that a mail server names in its Received field (RFC 5321 section 4.4). */
#ifndef SPFACL_ACL_RECEIVED_H
#define SPFACL_ACL_RECEIVED_H

#include "base/ip.h"

struct received_from {
    struct ip_address address;
    struct span helo; /* points into the value */
};

/* The client writes part of the field: its HELO name, which can look like an address. So this takes
 * only forms in which the server's own part is certain, and gives false for any other. */
bool received_parse(struct span value, struct received_from *from);

#endif
