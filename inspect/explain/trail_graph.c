/* Drawing a trail's includes and redirects in Graphviz's language. */
#include "base/domain.h"
#include "base/escape.h"
#include "inspect/explain/explain.h"

/* One check enters at most one domain more than it may have terms. */
enum { MOST_NODES = SPF_MAX_DNS_TERMS_CEILING + 1 };

struct graph {
    struct buffer *out;
    const struct trail_term *deciding;
    struct span names[MOST_NODES];
    size_t count;
};

/* Inside a label, Graphviz reads backslash escapes and HTML entities. */
static void add_label_text(struct buffer *out, struct span text)
{
    struct buffer shown = {0};
    escape_for_display(&shown, span_take(text, 2 * DOMAIN_MAX_LENGTH));
    for (size_t i = 0; i < shown.length; i++) {
        buffer_add_text(out, ascii_is_one_of(shown.data[i], "\"\\") ? "\\" : "");
        buffer_add_char(out, shown.data[i]);
        buffer_add_text(out, shown.data[i] == '&' ? "amp;" : "");
    }
    out->failed |= shown.failed;
    buffer_free(&shown);
}

static const char *colour_of(enum spf_result result)
{
    static const char *const colours[] = {
        [STYLE_STRONG] = "gray92",
        [STYLE_GOOD] = "palegreen",
        [STYLE_DOUBTFUL] = "lightgoldenrod1",
        [STYLE_BAD] = "lightpink",
    };
    return colours[page_style_of(result)];
}

/* A domain that is entered again keeps its node, so that a loop looks like one. */
static size_t add_node(struct graph *graph, const struct trail_domain *domain)
{
    for (size_t i = 0; i < graph->count; i++)
        if (span_equal_nocase(graph->names[i], domain->name))
            return i;
    buffer_printf(graph->out, "  n%zu [label=\"", graph->count);
    add_label_text(graph->out, domain->name);
    buffer_printf(graph->out, "\\n%s", spf_result_name(domain->result));
    if (graph->deciding && graph->deciding->owner == domain) {
        buffer_add_text(graph->out, ": ");
        add_label_text(graph->out, graph->deciding->term->text);
    }
    buffer_printf(graph->out, "\", fillcolor=%s];\n", colour_of(domain->result));
    graph->names[graph->count] = domain->name;
    return graph->count++;
}

static size_t add_domain(struct graph *graph, const struct trail_domain *domain)
{
    const size_t from = add_node(graph, domain);
    for (const struct trail_term *step = domain->terms; step; step = step->next) {
        if (!step->inner)
            continue;
        const size_t to = add_domain(graph, step->inner);
        buffer_printf(graph->out, "  n%zu -> n%zu [label=\"%s (term %u)\"%s];\n", from, to,
                      step->term->kind == SPF_TERM_REDIRECT ? "redirect" : "include",
                      step->dns_terms, step->outcome == TRAIL_NO_MATCH ? "" : ", style=bold");
    }
    return from;
}

void trail_write_graph(struct buffer *out, const struct trail *trail)
{
    struct graph graph = {.out = out, .deciding = trail_deciding_term(trail)};
    buffer_add_text(out, "digraph spf {\n  rankdir=LR;\n  node [shape=box, style=filled];\n");
    add_domain(&graph, trail->root);
    buffer_add_text(out, "}\n");
}
