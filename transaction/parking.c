#include "transaction/parking.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/hash_table.h"

struct mta_parking {
    struct mta_service *service;
    struct hash_table by_key; /* those that have one */
    TAILQ_HEAD(, mta_transaction) by_age;
    size_t count;
    size_t capacity;
};

struct mta_parking *mta_parking_new(struct mta_service *service, size_t capacity)
{
    struct mta_parking *parking = calloc(1, sizeof *parking);
    if (!parking)
        return NULL;
    parking->service = service;
    parking->capacity = capacity;
    TAILQ_INIT(&parking->by_age);
    return parking;
}

void mta_parking_free(struct mta_parking *parking)
{
    if (!parking)
        return;
    for (struct mta_transaction *next = TAILQ_FIRST(&parking->by_age); next;) {
        struct mta_transaction *transaction = next;
        next = TAILQ_NEXT(transaction, age);
        mta_transaction_free(transaction);
    }
    hash_table_free(&parking->by_key);
    free(parking);
}

static uint64_t hash_of(struct mta_parking *parking, const struct mta_transaction *transaction)
{
    return hash_table_hash(&parking->by_key, buffer_span(&transaction->key));
}

static struct mta_transaction *withdraw(struct mta_parking *parking,
                                        struct mta_transaction *transaction)
{
    if (transaction->key.length)
        hash_table_remove(&parking->by_key, hash_of(parking, transaction), transaction);
    TAILQ_REMOVE(&parking->by_age, transaction, age);
    parking->count--;
    return transaction;
}

static void forget_stale(struct mta_parking *parking, uint64_t now_us)
{
    struct mta_transaction *next = TAILQ_FIRST(&parking->by_age);
    while (next && parking->count > MTA_PARKED_AT_ANY_AGE &&
           now_us - next->parked_at_us > MTA_PARKED_STAY_US) {
        struct mta_transaction *transaction = next;
        next = TAILQ_NEXT(transaction, age);
        mta_transaction_free(withdraw(parking, transaction));
    }
}

void mta_parking_leave(struct mta_parking *parking, struct mta_transaction *transaction)
{
    /* One that waits would wake a connection that is gone. */
    if (!transaction || transaction->waiting || transaction->key.failed ||
        (transaction->key.length &&
         !hash_table_add(&parking->by_key, hash_of(parking, transaction), transaction))) {
        mta_transaction_free(transaction);
        return;
    }
    transaction->parked_at_us = clock_now_us();
    if (parking->count == parking->capacity)
        mta_transaction_free(withdraw(parking, TAILQ_FIRST(&parking->by_age)));
    else
        forget_stale(parking, transaction->parked_at_us);
    TAILQ_INSERT_TAIL(&parking->by_age, transaction, age);
    parking->count++;
}

struct mta_transaction *mta_parking_claim(struct mta_parking *parking, struct span key)
{
    const uint64_t hash = hash_table_hash(&parking->by_key, key);
    struct mta_transaction *candidate = NULL;
    for (size_t tries = 0; (candidate = hash_table_next(&parking->by_key, hash, &tries));)
        if (span_equal(buffer_span(&candidate->key), key))
            return withdraw(parking, candidate);
    return NULL;
}

struct mta_transaction *mta_parking_spare(struct mta_parking *parking)
{
    if (parking->count == parking->capacity)
        return withdraw(parking, TAILQ_FIRST(&parking->by_age));
    return mta_transaction_new(parking->service);
}

void mta_parking_forget_outdated(struct mta_parking *parking)
{
    for (struct mta_transaction *next = parking ? TAILQ_FIRST(&parking->by_age) : NULL; next;) {
        struct mta_transaction *transaction = next;
        next = TAILQ_NEXT(transaction, age);
        if (parking->service->generation - transaction->generation > 1)
            mta_transaction_free(withdraw(parking, transaction));
    }
}
