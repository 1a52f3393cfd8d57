/* Host names: those of an address, and the addresses of a name. */
#ifndef SPFACL_LOOKUP_HOST_H
#define SPFACL_LOOKUP_HOST_H

#include "lookup/context.h"

struct host_names {
    size_t count;
    struct span names[SPF_MAX_HOSTS]; /* in lower case; each leads back to the address */
    const struct dns_answer *failure; /* which may hide further names; or NULL */
};

/* An address of no family has no names. */
enum outcome host_find_names(struct lookup_context *context, const struct ip_address *address,
                             struct host_names *names);

struct host_comparison {
    bool has_address;
    bool is_unknown; /* the name has no address at all */
    const struct dns_answer *failure;
};

enum outcome host_compare(struct lookup_context *context, struct span name,
                          const struct ip_address *address, struct host_comparison *comparison);

/* What host_compare asks first. */
struct dns_question host_question(struct span name, const struct ip_address *address);

#endif
