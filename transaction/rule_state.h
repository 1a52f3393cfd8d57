/* Whether a decision may depend on variables that an earlier request has set. */
#ifndef SPFACL_TRANSACTION_RULE_STATE_H
#define SPFACL_TRANSACTION_RULE_STATE_H

#include <spfacl.h>
#include <stdbool.h>

bool mta_rules_set_variables(const spfacl_config *config);
/* The RCPT ACL and those that it may call. */
bool mta_rcpt_rules_set_variables(const spfacl_config *config);

#endif
