/* Warnings at load about a configuration that will not do what it seems to. */
#ifndef SPFACL_TRANSACTION_RULE_LIMITS_H
#define SPFACL_TRANSACTION_RULE_LIMITS_H

#include "transaction/service.h"

/* Logs a warning, with file and line, for the first rule that meets each limit. */
void mta_report_postfix_limits(struct mta_service *service);
/* Warns if no stage has an ACL. Exim needs none, since its own rules call the conditions. */
void mta_report_missing_rules(struct mta_service *service);

#endif
