/* Finds ip4 and ip6 terms that add nothing. They are sorted, since a tree can hold very many. */
#include <stdlib.h>

#include "inspect/lint/internal.h"

enum { MOST_PREFIXES = 129 };

struct network {
    const struct source *source;
    const struct spf_term *term;
    size_t order;
    unsigned exceptions;
    unsigned dns_terms; /* walked before it */
    bool decides;       /* a client in this network never gets past it */
};

static unsigned prefix_of(const struct network *network)
{
    return network->term->kind == SPF_TERM_IP4 ? network->term->prefix4 : network->term->prefix6;
}

void lint_note_network(struct lint *lint, const struct frame *frame, const struct spf_term *term)
{
    const struct network network = {
        .source = frame->source,
        .term = term,
        .order = lint->networks.length,
        .exceptions = lint->exceptions,
        .dns_terms = lint->steps,
        /* A client can leave an include early, and so never reach the term. */
        .decides = !frame->is_included || (term->result == SPF_PASS && frame->pass_decides &&
                                           lint->exceptions == frame->exceptions_before),
    };
    buffer_add(&lint->networks, (struct span){(const char *)&network, sizeof network});
}

static int compare_numbers(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

/* Puts each network after those that hold it. */
static int compare_networks(const void *left, const void *right)
{
    const struct network *a = left;
    const struct network *b = right;
    const struct ip_address *x = &a->term->network;
    const struct ip_address *y = &b->term->network;
    if (!ip_share_prefix(x, y, prefix_of(a) < prefix_of(b) ? prefix_of(a) : prefix_of(b)))
        return x->high != y->high ? compare_numbers(x->high, y->high)
                                  : compare_numbers(x->low, y->low);
    return prefix_of(a) != prefix_of(b) ? compare_numbers(prefix_of(a), prefix_of(b))
                                        : compare_numbers(a->order, b->order);
}

static bool holds(const struct network *outer, const struct network *inner)
{
    return ip_share_prefix(&outer->term->network, &inner->term->network, prefix_of(outer));
}

/* A narrow term before a wide one is needed if it, or one between them, makes an exception. It
 * also spares its clients the lookups between them, which can fail or pass a limit. */
static bool makes_needless(const struct network *outer, const struct network *inner)
{
    if (outer->order < inner->order)
        return outer->source == inner->source || outer->decides;
    return outer->source == inner->source && outer->exceptions == inner->exceptions &&
           outer->dns_terms == inner->dns_terms && outer->term->result == SPF_PASS &&
           inner->term->result == SPF_PASS;
}

static void report(const struct lint *lint, const struct network *outer,
                   const struct network *inner)
{
    struct findings *findings = lint->findings;
    const bool is_elsewhere = outer->source != inner->source;
    const struct span where =
        outer->source->domain.length ? outer->source->domain : SPAN("the given record");
    struct finding *finding = findings_add(
        findings, FINDING_DUPLICATE_NETWORK, place_of_term(inner->source, inner->term),
        "this network %s %.*s%s%.*s",
        prefix_of(outer) == prefix_of(inner) ? "is a duplicate of" : "is already covered by",
        SPAN_ARGS(outer->term->text), is_elsewhere ? " in " : "",
        SPAN_ARGS(is_elsewhere ? where : SPAN("")));
    if (is_elsewhere && !span_equal_nocase(inner->source->domain, lint->report->domain)) {
        findings_suggest(findings, finding,
                         "leave both, unless no other domain uses the record of %.*s",
                         SPAN_ARGS(inner->source->domain));
        return;
    }
    findings_replace(findings, finding, &(struct buffer){0}, "that changes no result");
    if (finding && outer->term->result != inner->term->result)
        findings_suggest(findings, finding, "%.*s; if it is meant as an exception, move it first",
                         SPAN_ARGS(finding->fix));
}

/* The networks are all of the family that was walked. */
void lint_report_duplicates(struct lint *lint)
{
    struct network *networks = (struct network *)(void *)lint->networks.data;
    const size_t count = lint->networks.length / sizeof *networks;
    lint->findings->failed |= lint->networks.failed;
    if (count)
        qsort(networks, count, sizeof *networks, compare_networks);

    const struct network *holders[MOST_PREFIXES];
    size_t depth = 0;
    size_t reported = 0;
    for (size_t i = 0; i < count && reported <= MOST_FINDINGS_OF_A_KIND; i++) {
        const struct network *network = &networks[i];
        while (depth && !holds(holders[depth - 1], network))
            depth--;
        size_t holder = 0;
        while (holder < depth && !makes_needless(holders[holder], network))
            holder++;
        if (holder < depth) {
            report(lint, holders[holder], network);
            reported++;
        } else {
            depth -= depth && prefix_of(holders[depth - 1]) == prefix_of(network);
            holders[depth++] = network;
        }
    }
    buffer_clear(&lint->networks);
}
