/* No record makes a check hold much memory, or do its work again for each answer. */
#include "dns/client.h"
#include "test/support/costly_check.h"
#include "test/support/unit.h"

static unsigned expansions;
static unsigned parses;
static unsigned reads;

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker fixes these names. */
__typeof__(spf_macro_expand) __real_spf_macro_expand, __wrap_spf_macro_expand;
__typeof__(spf_record_parse) __real_spf_record_parse, __wrap_spf_record_parse;
__typeof__(dns_view_get) __real_dns_view_get, __wrap_dns_view_get;

void __wrap_spf_macro_expand(struct buffer *out, struct span text, enum spf_macro_place place,
                             const struct spf_macro_values *values)
{
    expansions += !span_ends_with_nocase(text, SPAN(".arpa"));
    __real_spf_macro_expand(out, text, place, values);
}

struct spf_record *__wrap_spf_record_parse(struct span text)
{
    parses++;
    return __real_spf_record_parse(text);
}

enum outcome __wrap_dns_view_get(struct dns_view *view, struct dns_question question,
                                 const struct dns_answer **answer)
{
    const enum outcome outcome = __real_dns_view_get(view, question, answer);
    reads += outcome == OUTCOME_DONE;
    return outcome;
}
/* NOLINTEND(bugprone-reserved-identifier) */

TEST(costly_records_stay_within_bounds)
{
    for (size_t i = 0; i < costly_shape_count; i++) {
        const struct costly_shape *shape = &costly_shapes[i];
        struct check_cost cost;
        print_message("%s\n", shape->name);
        expansions = parses = reads = 0;
        assert_true(costly_check_run(shape, &cost));
        assert_int_equal(cost.result, shape->result);
        assert_int_equal(cost.problem, shape->problem);
        assert_in_range(cost.waiting_bytes, 1, 2000000);
        /* Half the target, so that it also holds for the two checks of a message together. */
        assert_in_range(cost.finished_bytes, 1, 32000 + shape->local_part);
        assert_in_range(cost.attempts, 2, 125);
        assert_in_range(parses, 0, shape->depth + 1);
        assert_in_range(expansions, 0, shape->depth + 2);
        /* Starting each attempt from the first term would make this 6,000 for ten mx terms. */
        assert_in_range(reads, 1, 1500);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(costly_records_stay_within_bounds)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
