/* Writing a query, and telling whether a message replies to it (RFC 5452 section 9.1). */
#ifndef SPFACL_DNS_PACKET_H
#define SPFACL_DNS_PACKET_H

#include "dns/answer.h"

enum {
    DNS_LONGEST_QUERY = 12 + 255 + 4 + 11,
    /* Small enough never to be cut into fragments, which are easy to forge. */
    DNS_EDNS_SIZE = 1232,
};

/* The name must be queryable, and may hold any byte but NUL. */
struct span dns_packet_write(char room[DNS_LONGEST_QUERY], struct dns_question question,
                             uint16_t id, bool with_edns);

/* The caller has matched the identifier and the addresses. */
bool dns_packet_replies_to(struct span message, struct dns_question question);

#endif
