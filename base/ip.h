/* IPv4 and IPv6 addresses and networks. */
#ifndef SPFACL_BASE_IP_H
#define SPFACL_BASE_IP_H

#include "base/memory.h"

enum ip_family {
    IP_NONE = 0,
    IP_V4 = 4,
    IP_V6 = 6,
};

/* The bits start at the top of `high` in both families, so one prefix test serves both. */
struct ip_address {
    uint64_t high;
    uint64_t low;
    enum ip_family family;
};

struct ip_network {
    struct ip_address address;
    unsigned prefix;
};

/* Strict: four decimal parts without leading zeros, or an RFC 4291 form. Leaves mapped
 * addresses as IPv6. */
bool ip_parse(struct span text, struct ip_address *address);
/* For a client: drops a %zone and turns ::ffff:a.b.c.d into IPv4 (RFC 7208 section 5). */
bool ip_parse_client(struct span text, struct ip_address *address);
/* ADDRESS or ADDRESS/PREFIX. */
bool ip_parse_network(struct span text, struct ip_network *network);

struct ip_address ip_unmap(struct ip_address address);
/* In network order: 4 bytes for IPv4, 16 for IPv6. */
struct ip_address ip_from_bytes(enum ip_family family, const unsigned char *bytes);
void ip_to_bytes(const struct ip_address *address, unsigned char bytes[16]);
void ip_write(struct buffer *out, const struct ip_address *address);

static inline unsigned ip_bits(const struct ip_address *address)
{
    return address->family == IP_V4 ? 32 : 128;
}

/* Whether both are of one family and agree in their first `prefix` bits (at most 128). */
static inline bool ip_share_prefix(const struct ip_address *a, const struct ip_address *b,
                                   unsigned prefix)
{
    if (a->family != b->family)
        return false;
    if (prefix <= 64)
        return prefix == 0 || (a->high ^ b->high) >> (64 - prefix) == 0;
    return a->high == b->high && (a->low ^ b->low) >> (128 - prefix) == 0;
}

/* 127.0.0.0/8 or ::1. */
static inline bool ip_is_loopback(const struct ip_address *address)
{
    if (address->family == IP_V4)
        return address->high >> 56 == 127;
    return address->family == IP_V6 && address->high == 0 && address->low == 1;
}

/* A network that means nothing outside one site, link or host. */
struct ip_local_network {
    struct ip_network network;
    const char *kind; /* for messages; NULL ends the table */
};

extern const struct ip_local_network ip_local_networks[];

/* Whether the address is in a local network other than loopback. */
bool ip_is_private(const struct ip_address *address);

static inline bool ip_equal(const struct ip_address *a, const struct ip_address *b)
{
    return ip_share_prefix(a, b, 128);
}

#endif
