/* The dnslists condition. */
#include "acl/keyword.h"
#include "expand/variables.h"
#include "lookup/dnslist.h"

static bool check_dns_lists(void *error, struct marked sketch)
{
    return dnslist_check(sketch, error);
}

bool acl_prepare_dns_lists(const struct template_compiler *compiler, struct acl_clause *clause)
{
    return template_check_sketches(clause->template, check_dns_lists, compiler->error,
                                   compiler->error);
}

static enum outcome record_listing(struct expansion *expansion, const struct dnslist_match *match)
{
    const struct {
        const char *name;
        struct marked value;
    } values[] = {{DNSLIST_DOMAIN, match->domain},
                  {"dnslist_matched", match->key},
                  {"dnslist_value", marked_own(match->addresses)},
                  {"dnslist_text", marked_foreign(match->name)}}; /* looked up if it is read */
    for (size_t i = 0; i < COUNT_OF(values); i++)
        TRY(lookup_allocated(&expansion->lookup,
                             store_assign(&expansion->store, &expansion->lookup.arena,
                                          span_of(values[i].name), LIFETIME_MESSAGE,
                                          values[i].value)));
    return OUTCOME_DONE;
}

enum outcome acl_test_dns_lists(struct acl_run *run, const struct acl_clause *clause,
                                enum acl_answer *answer)
{
    struct lookup_context *lookup = &run->expansion->lookup;
    struct dnslist_match match;
    struct marked text;
    TRY(expand(run->expansion, clause->template, &text));
    TRY(dnslist_match(lookup, text, envelope_text(&run->expansion->envelope, ENVELOPE_CLIENT),
                      &match));
    *answer = match.found ? ACL_HOLDS : ACL_FAILS;
    run->detail = match.found ? match.domain.bytes : SPAN("");
    if (match.failure) {
        buffer_printf(&lookup->scratch, "Warning: %s:%u: a DNS list gave no answer for ",
                      clause->location.file, clause->location.line);
        TRY(acl_run_log(run, match.failure->question.name));
        run->last_log->once = true;
    }
    return match.found ? record_listing(run->expansion, &match) : OUTCOME_DONE;
}
