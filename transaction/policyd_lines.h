/* The log lines by which Munin and logwatch count the results of policyd-spf. */
#ifndef SPFACL_TRANSACTION_POLICYD_LINES_H
#define SPFACL_TRANSACTION_POLICYD_LINES_H

#include "transaction/transaction.h"

/* Logs what the settings ask for. Either verdict may be NULL. */
void mta_log_policyd_lines(struct mta_transaction *transaction, const spfacl_check *helo,
                           const spfacl_check *sender);

#endif
