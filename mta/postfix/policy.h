/* Postfix's policy delegation protocol. Its connections share a struct postfix_service. */
#ifndef SPFACL_MTA_POSTFIX_POLICY_H
#define SPFACL_MTA_POSTFIX_POLICY_H

#include "daemon/protocol.h"

/* Its `start` takes a NULL event base where there is no daemon. */
extern const struct mta_protocol mta_postfix_protocol;

#endif
