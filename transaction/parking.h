/* Transactions that no connection holds, kept in case the mail server comes back to them. Exim
 * connects anew for each question, and Postfix does so when a connection has grown old. */
#ifndef SPFACL_TRANSACTION_PARKING_H
#define SPFACL_TRANSACTION_PARKING_H

#include "transaction/transaction.h"

/* Nobody says when a transaction is finished with, and each takes some 20 kB. So all but the newest
 * go once their message has had ample time to arrive. */
enum { MTA_PARKED_AT_ANY_AGE = 1024, MTA_PARKED_STAY_US = 10 * 60 * 1000 * 1000 };

struct mta_parking;

/* NULL when memory runs out. */
struct mta_parking *mta_parking_new(struct mta_service *service, size_t capacity);
void mta_parking_free(struct mta_parking *parking);

/* Takes a transaction, or NULL, and files it under its key. The oldest may have to go. */
void mta_parking_leave(struct mta_parking *parking, struct mta_transaction *transaction);
/* Hands over the transaction with that key, or NULL. An empty key finds nothing. */
struct mta_transaction *mta_parking_claim(struct mta_parking *parking, struct span key);
/* Hands over a new or a recycled one, to begin a message on. NULL when memory runs out. */
struct mta_transaction *mta_parking_spare(struct mta_parking *parking);

/* After a reload. Each transaction keeps its rules and their lookup files in memory, so this frees
 * those that began before the previous reload. Accepts NULL. */
void mta_parking_forget_outdated(struct mta_parking *parking);

#endif
