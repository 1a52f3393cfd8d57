/* The networks from which mail passes for any of some domains: sorted, merged, IPv4 first. */
#ifndef SPFACL_INSPECT_NETWORKS_NETWORK_LIST_H
#define SPFACL_INSPECT_NETWORKS_NETWORK_LIST_H

#include "base/hash_table.h"
#include "inspect/networks/survey.h"

struct listed_domain {
    struct span name;
    struct listed_domain *next;
    struct survey survey;
    /* While its answers are awaited. */
    struct network_list *list;
    struct dns_view *view;
};

struct listed_permit {
    struct listed_permit *next;
    const struct permit *permit;
};

struct listed_network {
    struct listed_network *next;
    struct ip_network network;
    struct listed_permit *permits; /* at least one, in the order of their addresses */
};

/* Set `options` in a zeroed struct. */
struct network_list {
    struct survey_options options;
    struct listed_domain *domains;
    struct listed_network *networks;
    uint32_t lowest_ttl; /* UINT32_MAX if no answer has one */
    bool has_failed;     /* some survey did, and then there are no networks */

    struct arena arena;
    struct hash_table names;
    struct listed_domain *last_domain;
    struct listed_network *last_network;
    size_t network_count;
    size_t waiting;
    bool out_of_memory;
};

/* A domain that is there already is passed over. */
bool network_list_add_domain(struct network_list *list, struct span domain, struct error *error);
/* Blocks. False when memory runs out. */
bool network_list_make(struct network_list *list, struct dns_client *client);
void network_list_free(struct network_list *list);

#endif
