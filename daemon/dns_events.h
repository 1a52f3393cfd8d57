/* Drives a service's resolver from the event loop. */
#ifndef SPFACL_DAEMON_DNS_EVENTS_H
#define SPFACL_DAEMON_DNS_EVENTS_H

#include <event2/event.h>

#include "transaction/service.h"

struct mta_dns_events;

/* NULL when memory runs out. */
struct mta_dns_events *mta_dns_events_new(struct event_base *base, struct mta_service *service);
void mta_dns_events_free(struct mta_dns_events *events);

#endif
