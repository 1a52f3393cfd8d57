/* Postfix's policy delegation protocol. Its connections share a struct mta_parking. */
#ifndef SPFACL_MTA_POSTFIX_POLICY_H
#define SPFACL_MTA_POSTFIX_POLICY_H

#include "daemon/protocol.h"
#include "transaction/parking.h"

extern const struct mta_protocol mta_postfix_protocol;

#endif
