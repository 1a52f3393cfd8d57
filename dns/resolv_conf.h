/* The system's resolvers, as libc reads them. */
#ifndef SPFACL_DNS_RESOLV_CONF_H
#define SPFACL_DNS_RESOLV_CONF_H

#include "dns/servers.h"

/* Gives 0, or the errno of a passing fault. A missing or empty file names 127.0.0.1. */
int dns_resolv_conf_read(struct dns_servers *servers);

#endif
