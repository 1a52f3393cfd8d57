/* Clients of one family, as sorted ranges, with how far their checks have come. */
#ifndef SPFACL_INSPECT_NETWORKS_ADDRESS_SET_H
#define SPFACL_INSPECT_NETWORKS_ADDRESS_SET_H

#include "base/ip.h"

/* The term that lets some addresses pass. */
struct permit {
    struct span domain;        /* that was asked about */
    struct span record_domain; /* whose record holds the term */
    struct span term;
    bool is_wide;
    size_t listed_for; /* the number of the last network that names it */
};

/* In both families an address stands for all 128 bits, so the bits of `last` that lie beyond an
 * IPv4 address are set. */
struct address_range {
    struct ip_address first;
    struct ip_address last;
    unsigned dns_terms;
    unsigned void_lookups;
    size_t weight;         /* of the records and answers so far; never less than a check counts */
    struct permit *permit; /* NULL if they only might match */
};

/* A zeroed struct is empty. Lack of memory fails the buffer, which address_set_free reports. */
struct address_set {
    struct buffer ranges;
};

static inline struct address_range *address_set_ranges(const struct address_set *set)
{
    return (struct address_range *)(void *)set->ranges.data;
}

static inline size_t address_set_count(const struct address_set *set)
{
    return set->ranges.length / sizeof(struct address_range);
}

struct address_range address_range_of(struct ip_address address, unsigned prefix);
int address_compare(const struct ip_address *a, const struct ip_address *b);
/* False, with the address unchanged, at the end of the space. */
bool address_increment(struct ip_address *address);

/* An address that is there already keeps its permit, and gets the higher counts. */
void address_set_add(struct address_set *set, struct address_range range);
void address_set_add_all(struct address_set *set, const struct address_set *other);
/* Removes the addresses of `range`, and adds them to `taken` unless that is NULL. */
void address_set_take(struct address_set *set, struct address_range range,
                      struct address_set *taken);
/* The range that holds the address, or NULL. */
const struct address_range *address_set_find(const struct address_set *set,
                                             const struct ip_address *address);
/* The last address of the unbroken run that starts with the range at `index`. */
struct ip_address address_set_end_of_run(const struct address_set *set, size_t index);

/* Leaves the set empty. False if memory ran out while it was made. */
bool address_set_free(struct address_set *set);

#endif
