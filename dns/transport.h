/* The resolver that asks real servers: EDNS, TCP after truncation, retries, CNAME chains. */
#ifndef SPFACL_DNS_TRANSPORT_H
#define SPFACL_DNS_TRANSPORT_H

#include "base/error.h"
#include "dns/resolver.h"

/* `server` is ADDRESS, ADDRESS:PORT or [ADDRESS]:PORT; NULL means those of /etc/resolv.conf. */
struct dns_resolver *dns_transport_new(const char *server, struct error *error);
bool dns_transport_check_server(const char *server, struct error *error);

#endif
