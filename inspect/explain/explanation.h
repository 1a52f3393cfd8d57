/* A check with its steps, and the ways to show them. */
#ifndef SPFACL_INSPECT_EXPLAIN_EXPLANATION_H
#define SPFACL_INSPECT_EXPLAIN_EXPLANATION_H

#include "inspect/explain/trail.h"

struct traced_check {
    struct trail trail;
    const struct spf_verdict *verdict; /* of the native engine; NULL if this check did not run */
};

struct explanation {
    /* What `spfacl check` gives. With libspf2 as the engine, it is neither of those below. */
    const struct spf_verdict *verdict;
    struct traced_check published;
    struct traced_check guess;
};

static inline const struct traced_check *explanation_last(const struct explanation *explanation)
{
    return explanation->guess.verdict ? &explanation->guess : &explanation->published;
}

/* explanation_text.c: the verdict, the tree, and what must change. */
void explanation_write(struct page *page, const struct explanation *explanation);
/* trail_tree.c */
void trail_write_tree(struct page *page, const struct traced_check *check);
/* trail_graph.c: the includes and redirects that were followed, for Graphviz. */
void trail_write_graph(struct buffer *out, const struct trail *trail);

/* "The owner of DOMAIN must ...", or what to do about the resolver. */
void explanation_write_advice(struct buffer *out, const struct trail_blame *blame);

#endif
