/* The checks of one transaction. Each runs once; asking again gives the kept verdict.
 *
 * On OUTCOME_WAIT, drive `view` (dns/view.h) and make the same call again; a call for another check
 * abandons this one. OUTCOME_FAILED means that memory ran out, unless `is_starved` is set. */
#ifndef SPFACL_SPF_CHECKER_H
#define SPFACL_SPF_CHECKER_H

#include "base/arena.h"
#include "base/hash_table.h"
#include "dns/view.h"
#include "spf/verdict.h"

struct spf_scout {
    struct arena_mark start;
    unsigned checks;
};

struct spf_checker {
    struct dns_view *view;
    struct arena arena;
    struct buffer scratch;
    struct hash_table kept;
    struct spf_kept *unfinished;   /* the check that waits, if any */
    struct spf_progress *progress; /* of that check */
    struct spf_scout *scout;       /* NULL unless it is scouting */
    bool is_starved;               /* the latest check was; see dns_view_is_starved */
};

/* Free it also when this fails. */
bool spf_checker_init(struct spf_checker *checker, struct dns_client *client);
/* Gives up the check that waits, if any, with its answers and its deadline. */
void spf_checker_abandon(struct spf_checker *checker);
/* Bytes of memory that it holds. */
size_t spf_checker_size(const struct spf_checker *checker);
/* Forgets every verdict and abandons a wait, for the next transaction. */
void spf_checker_reset(struct spf_checker *checker);
void spf_checker_free(struct spf_checker *checker);

/* Between these two, spf_check leaves the check that waits alone, and has the view ask for what the
 * requested one is likely to need. Its verdict may rest on expired answers, lasts only until the
 * end, and must decide nothing. OUTCOME_WAIT then means that it cannot tell. */
void spf_checker_begin_scouting(struct spf_checker *checker, struct spf_scout *scout);
void spf_checker_end_scouting(struct spf_checker *checker);

/* The verdict lasts until the reset. */
enum outcome spf_check(struct spf_checker *checker, const struct spf_request *request,
                       const struct spf_verdict **verdict);

/* Expands a text that passed spf_macro_check_text, for the request's identity. */
enum outcome spf_expand_macros(struct spf_checker *checker, const struct spf_request *request,
                               struct span text, struct buffer *out);

#endif
