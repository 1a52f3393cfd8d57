/* The rules that share out the time for DNS when whitelists need some of it. policyd-spf waits
 * Whitelist_Lookup_Time for each silent domain and then checks the mail as usual. These rules do
 * the same, but each silent domain shortens the wait for the next, so that however many there are,
 * the HELO name and the sender are still checked before the mail server gives up. */
#include "policyd/writer.h"

/* In seconds. The sender's check gets what the whitelists and HELO leave of the decision. */
struct budget {
    int decision, whitelists, helo;
};

/* Postfix waits 100 seconds for a policy service, and 30 for a milter. */
static const struct budget for_policy = {.decision = 95, .whitelists = 50, .helo = 40};
static const struct budget for_others = {.decision = 28, .whitelists = 12, .helo = 11};

#define BY_FRONT_END(postfix, others) "${if eq{$front_end}{postfix}{" postfix "}{" others "}}"

/* Lookup k may wait for the lesser of `longest` and SHARE / k. Gives the largest SHARE, in
 * milliseconds, with which `count` silent lookups stay within `total`. Both are in seconds. */
static unsigned share_ms(size_t count, double longest, double total)
{
    double parts = 0;
    for (size_t k = 1; k <= count; k++)
        parts += 1.0 / (double)k;
    /* Each wait is rounded up, and its timer may be late. */
    const double slack = 0.003 * (double)count;
    total = slack < total / 2 ? total - slack : total / 2;
    for (size_t k = 1; k <= count; k++) {
        if (total / parts / (double)k <= longest)
            return (unsigned)(1000 * total / parts);
        total -= longest;
        parts -= 1.0 / (double)k;
    }
    return (unsigned)(1000 * longest * (double)count);
}

void policyd_time_whitelists(struct buffer *out, const struct policyd_value *longest, size_t count,
                             struct policyd_calls *calls)
{
    const double seconds = longest->is_in_row ? for_policy.whitelists : longest->number;
    calls->times_whitelists = true;
    buffer_add_text(out, "  warn    acl = time_whitelists ");
    write_number(out, longest);
    buffer_printf(out, " %u %u\n", share_ms(count, seconds, for_policy.whitelists),
                  share_ms(count, seconds, for_others.whitelists));
}

bool policyd_time_helo(struct buffer *out, const struct policyd_value *longest)
{
    if (!longest->is_in_row && longest->number <= for_others.helo)
        return false;
    buffer_add_text(out, "  # A silent HELO name must leave time for the sender.\n"
                         "  warn    set acl_m_wait = ");
    buffer_printf(out, BY_FRONT_END("%d", "%d") "\n%10scondition = ${if <{$acl_m_wait}{",
                  for_policy.helo, for_others.helo, "");
    write_number(out, longest);
    buffer_add_text(out, "}}\n");
    write_clause(out, "control = spf_timeout/${acl_m_wait}s");
    return true;
}

void policyd_write_timing_acls(struct buffer *out, const struct policyd_calls *calls)
{
    if (!calls->times_whitelists)
        return;
    buffer_add_text(out, "\n# Takes Whitelist_Lookup_Time, and the milliseconds to share out under "
                         "the policy service\n# and elsewhere.\ntime_whitelists:\n");
    write_rule(out, "accept", "control = decision_timeout/" BY_FRONT_END("%d", "%d") "s",
               for_policy.decision, for_others.decision);
    write_clause(out, "set acl_m_longest = ${eval:1000 * $acl_arg1}");
    write_clause(out, "set acl_m_share = " BY_FRONT_END("$acl_arg2", "$acl_arg3"));
    write_clause(out, "set acl_m_parts = 0");
    write_clause(out, "acl = shorten_wait");

    buffer_add_text(out,
                    "\n# A lookup may wait for the share, then for half of it, a third, and so "
                    "on.\nshorten_wait:\n");
    write_rule(out, "accept", "set acl_m_parts = ${eval:$acl_m_parts + 1}");
    write_clause(out, "set acl_m_wait = ${eval:$acl_m_share / $acl_m_parts + 1}");
    write_clause(out, "control = spf_timeout/\\");
    write_clause(out, "    ${if <{$acl_m_wait}{$acl_m_longest}{$acl_m_wait}{$acl_m_longest}}ms");

    if (calls->judges_domains) {
        buffer_add_text(out, "\n# Takes the result of a domain of Domain_Whitelist.\npasses:\n");
        write_rule(out, "accept", "condition = ${if eq{$acl_arg1}{pass}}");
        write_rule(out, "deny", "condition = ${if eq{$acl_arg1}{temperror}}");
        write_clause(out, "acl = shorten_wait");
    }
}
