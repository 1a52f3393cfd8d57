/* Which parked transactions are kept. */
#include "test/support/unit.h"
#include "transaction/parking.h"

static struct mta_transaction *park(struct mta_parking *parking, const char *key)
{
    struct mta_transaction *transaction = mta_parking_spare(parking);
    assert_non_null(transaction);
    assert_non_null(mta_text(&transaction->key, span_of(key)));
    mta_parking_leave(parking, transaction);
    return transaction;
}

static bool outlasts(size_t others, uint64_t age_us)
{
    struct mta_parking *parking = mta_parking_new(NULL, (size_t)2 * MTA_PARKED_AT_ANY_AGE);
    assert_non_null(parking);
    park(parking, "first")->parked_at_us -= age_us;
    for (size_t i = 0; i < others; i++)
        (void)park(parking, "other");
    struct mta_transaction *first = mta_parking_claim(parking, SPAN("first"));
    const bool kept = first != NULL;
    mta_transaction_free(first);
    mta_parking_free(parking);
    return kept;
}

TEST(age_counts_only_in_a_crowd)
{
    const uint64_t old = MTA_PARKED_STAY_US + 1;
    assert_true(outlasts(MTA_PARKED_AT_ANY_AGE, old));
    assert_false(outlasts(MTA_PARKED_AT_ANY_AGE + 1, old));
    assert_true(outlasts(MTA_PARKED_AT_ANY_AGE + 1, 0));
    assert_false(outlasts((size_t)2 * MTA_PARKED_AT_ANY_AGE, 0));
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(age_counts_only_in_a_crowd)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
