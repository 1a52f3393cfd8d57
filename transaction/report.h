/* The log line and the counts for each decision. */
#ifndef SPFACL_TRANSACTION_REPORT_H
#define SPFACL_TRANSACTION_REPORT_H

#include "transaction/transaction.h"

/* What the rules of one run logged themselves. */
void mta_report_rule_lines(struct mta_transaction *transaction, const spfacl_decision *decision);

/* The transaction's reply to the question. */
void mta_report_decision(struct mta_transaction *transaction, const struct mta_question *question);

/* A condition or lookup that a mail server's own rule asked for. */
void mta_report_call(struct mta_transaction *transaction, const char *function,
                     struct span argument, struct span value);

#endif
