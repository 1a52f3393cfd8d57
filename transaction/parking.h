/* Transactions between a mail server's requests. Exim connects anew for each question, and Postfix
 * may ask about one message on any of its connections. */
#ifndef SPFACL_TRANSACTION_PARKING_H
#define SPFACL_TRANSACTION_PARKING_H

#include "transaction/transaction.h"

/* Nobody says when a transaction is finished with. So all but the newest go once their message has
 * had ample time to arrive, and the oldest go when there is no room. */
enum { MTA_PARKED_AT_ANY_AGE = 1024, MTA_MOST_PARKED = 16384 };
#define MTA_PARKED_STAY_US (UINT64_C(3600) * 1000 * 1000)

struct mta_parking;

/* NULL when memory runs out. */
struct mta_parking *mta_parking_new(struct mta_service *service, size_t capacity);
/* Leave those that are in use first. */
void mta_parking_free(struct mta_parking *parking);

/* The transaction with that key, parked or in use, or NULL. An empty key finds nothing. */
struct mta_transaction *mta_parking_find(struct mta_parking *parking, enum mta_key_kind kind,
                                         struct span key);
/* Takes the key from any other transaction. False when memory runs out. */
bool mta_parking_set_key(struct mta_parking *parking, struct mta_transaction *transaction,
                         enum mta_key_kind kind, struct span key);

/* A transaction that is in use is never forgotten. Take needs one that is parked. Spare gives a new
 * or recycled one without keys, to begin a message on, or NULL when memory runs out. */
void mta_parking_take(struct mta_parking *parking, struct mta_transaction *transaction);
struct mta_transaction *mta_parking_spare(struct mta_parking *parking);
/* Ends the use. One that still waits defers the rest of its message. Accepts NULL. */
void mta_parking_leave(struct mta_parking *parking, struct mta_transaction *transaction);

/* On clock_now_us: nothing has been forgotten of a message that began later. */
uint64_t mta_parking_forgotten_until_us(const struct mta_parking *parking);

/* After each reload. A transaction keeps its rules and their lookup files in memory. So those whose
 * message is over let go of them, and parked ones that began before the previous reload are
 * forgotten. */
void mta_release_old_rules(struct mta_service *service);

#endif
