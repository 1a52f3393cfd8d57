/* The milter protocol. Its connections share a struct mta_milter. */
#ifndef SPFACL_MTA_MILTER_RELAY_H
#define SPFACL_MTA_MILTER_RELAY_H

#include "daemon/protocol.h"

extern const struct mta_protocol mta_milter_protocol;

#endif
