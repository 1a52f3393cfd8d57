/* Authentication-Results fields that claim our name, which must not come from outside (RFC 8601
 * section 5). */
#ifndef SPFACL_TRANSACTION_OWN_RESULTS_H
#define SPFACL_TRANSACTION_OWN_RESULTS_H

#include "transaction/transaction.h"

#define MTA_RESULTS_FIELD "Authentication-Results"

/* Once DATA is decided. Our names are the host's, the setting, and any that the rules just used.
 * Where memory runs out, every such field counts as forged. */
bool mta_is_forged_result(struct mta_transaction *transaction, struct span name, struct span value);

#endif
