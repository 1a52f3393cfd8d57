/* Readers for the kinds of value in a policyd-spf.conf. Each warns and returns false if the value
 * cannot be used; a list only loses its bad items. */
#ifndef SPFACL_POLICYD_VALUES_H
#define SPFACL_POLICYD_VALUES_H

#include "base/ip.h"
#include "policyd/settings.h"

struct policyd_field {
    struct policyd_reader *reader;
    const char *name;
    struct span given;
    struct policyd_value *value;
};

typedef bool policyd_read_fn(const struct policyd_field *field);

policyd_read_fn policyd_read_text, policyd_read_truth, policyd_read_level, policyd_read_count,
    policyd_read_seconds, policyd_read_umask, policyd_read_helo_policy, policyd_read_policy,
    policyd_read_header_type, policyd_read_address, policyd_read_host_name, policyd_read_action,
    policyd_read_hiding, policyd_read_socket, policyd_read_user_file;

policyd_read_fn policyd_read_networks, policyd_read_domains, policyd_read_ptr_domains,
    policyd_read_internal_hosts, policyd_read_macros;

struct policyd_network {
    struct ip_address address;
    unsigned prefix;
    bool was_mapped; /* written as ::ffff:a.b.c.d */
};

bool policyd_parse_network(struct span item, struct policyd_network *network);
/* Whether it is written like 192.0.2.0/255.255.255.0, which only policyd-spf takes. */
bool policyd_has_netmask(struct span item);

/* The next item of a list in the form that these readers store. */
struct span policyd_next_item(struct span *list);

#endif
