/* A large lookup file is read in slices, and holds up only the decisions that must have it. */
#include "test/support/session_rig.h"
#include "test/support/unit.h"

enum { LINES = 100000, MOST_TURNS = 100000 };

static const char lookup[] = "${lookup{last}lsearch{$config_dir/file}}";

struct pair {
    struct session_rig rig;
    spfacl_session *other;
    int wakes;
};

static void count_wake(void *count)
{
    ++*(int *)count;
}

static void write_large(const struct pair *pair, const char *last_line)
{
    struct buffer text = {0};
    for (int i = 0; i < LINES; i++)
        buffer_printf(&text, "d%d.example: x\r\n", i);
    buffer_add_text(&text, last_line);
    assert_false(text.failed);
    rig_write_file(&pair->rig, buffer_text(&text));
    buffer_free(&text);
}

static void open_pair(struct pair *pair)
{
    *pair = (struct pair){0};
    rig_open(&pair->rig, "");
    pair->other = spfacl_session_new(pair->rig.session->config, &pair->rig.resolver);
    assert_non_null(pair->other);
    spfacl_session_on_ready(pair->rig.session, count_wake, &pair->wakes);
    spfacl_session_on_ready(pair->other, count_wake, &pair->wakes);
    write_large(pair, "last: old");
}

static void close_pair(struct pair *pair)
{
    spfacl_session_free(pair->other);
    rig_close(&pair->rig);
}

/* NULL while it is pending, and the error if it fails. */
static const char *ask(spfacl_session *session)
{
    const char *value = NULL;
    const spfacl_status status = spfacl_session_expand(session, lookup, &value);
    if (status == SPFACL_PENDING)
        return NULL;
    return status == SPFACL_OK ? value : spfacl_session_error(session);
}

static void turn(struct pair *pair)
{
    const int before = pair->wakes;
    assert_int_equal(spfacl_resolver_timeout(&pair->rig.resolver), 0);
    spfacl_resolver_process(&pair->rig.resolver, -1, 0);
    assert_true(pair->wakes > before && pair->wakes < MOST_TURNS);
}

static const char *await(struct pair *pair, spfacl_session *session)
{
    const char *value = NULL;
    while (!(value = ask(session)))
        turn(pair);
    return value;
}

TEST(a_first_reading_is_waited_for_in_many_turns)
{
    struct pair pair;
    const char *value = NULL;
    open_pair(&pair);
    assert_null(ask(pair.rig.session));
    assert_int_equal(spfacl_session_expand(pair.other, "${lc:X}", &value), SPFACL_OK);
    assert_null(ask(pair.other));
    assert_string_equal(await(&pair, pair.rig.session), "old");
    assert_true(pair.wakes > 10);
    assert_string_equal(await(&pair, pair.other), "old");
    close_pair(&pair);
}

TEST(others_keep_the_old_content_while_the_finder_waits_for_the_new)
{
    struct pair pair;
    open_pair(&pair);
    assert_string_equal(await(&pair, pair.rig.session), "old");
    write_large(&pair, "last: newer");
    int answered = 0;
    while (!ask(pair.rig.session)) {
        const char *meanwhile = ask(pair.other);
        answered += meanwhile && strcmp(meanwhile, "old") == 0;
        turn(&pair);
    }
    assert_true(answered > 0);
    assert_string_equal(await(&pair, pair.other), "newer");
    assert_string_equal(await(&pair, pair.rig.session), "newer");
    close_pair(&pair);
}

TEST(a_session_that_blocks_reads_the_file_as_it_now_is)
{
    struct pair pair;
    open_pair(&pair);
    assert_null(ask(pair.rig.session));
    write_large(&pair, "last: newer");
    spfacl_session_on_ready(pair.other, NULL, NULL);
    assert_string_equal(ask(pair.other), "newer");
    close_pair(&pair);
}

TEST(a_reading_outlives_the_session_that_began_it)
{
    struct pair pair;
    open_pair(&pair);
    assert_null(ask(pair.other));
    spfacl_session_free(pair.other);
    pair.other = NULL;
    const char *value = NULL;
    while (!(value = ask(pair.rig.session)))
        spfacl_resolver_process(&pair.rig.resolver, -1, 0);
    assert_string_equal(value, "old");
    close_pair(&pair);
}

TEST(a_bad_line_fails_every_decision_until_it_is_mended)
{
    struct pair pair;
    open_pair(&pair);
    assert_string_equal(await(&pair, pair.rig.session), "old");
    write_large(&pair, "caf\xe9: x");
    assert_non_null(strstr(await(&pair, pair.rig.session), "/file:100001: "));
    assert_non_null(strstr(await(&pair, pair.other), "/file:100001: "));
    write_large(&pair, "last: mended");
    assert_string_equal(await(&pair, pair.other), "mended");
    close_pair(&pair);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_first_reading_is_waited_for_in_many_turns),
        cmocka_unit_test(others_keep_the_old_content_while_the_finder_waits_for_the_new),
        cmocka_unit_test(a_session_that_blocks_reads_the_file_as_it_now_is),
        cmocka_unit_test(a_reading_outlives_the_session_that_began_it),
        cmocka_unit_test(a_bad_line_fails_every_decision_until_it_is_mended),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
