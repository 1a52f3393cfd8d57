/* The resolver that asks real servers: EDNS, TCP after truncation, retries, CNAME chains. */
#ifndef SPFACL_DNS_TRANSPORT_H
#define SPFACL_DNS_TRANSPORT_H

#include "base/error.h"
#include "dns/resolver.h"

/* `servers` is a list, with spaces or commas, of ADDRESS, ADDRESS:PORT or [ADDRESS]:PORT; an IPv6
 * address may have a %zone. NULL means those of /etc/resolv.conf, whenever it changes. */
struct dns_resolver *dns_transport_new(const char *servers, struct error *error);
bool dns_transport_check_server(const char *servers, struct error *error);

#endif
