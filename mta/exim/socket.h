/* The protocol for Exim's ${readsocket}. Its connections share a struct mta_parking. */
#ifndef SPFACL_MTA_EXIM_SOCKET_H
#define SPFACL_MTA_EXIM_SOCKET_H

#include "daemon/protocol.h"
#include "transaction/parking.h"

extern const struct mta_protocol mta_exim_protocol;

#endif
