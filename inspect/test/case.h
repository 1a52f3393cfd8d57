/* Running one row of a test table. */
#ifndef SPFACL_INSPECT_TEST_CASE_H
#define SPFACL_INSPECT_TEST_CASE_H

#include "inspect/rehearsal.h"
#include "inspect/test/table.h"

/* Start with a zeroed struct. */
struct case_outcome {
    /* What happened, for each column from COLUMN_EXPECT on. Headers and log lines each end with
     * an LF; the rest is of the step that ended the transaction. */
    struct buffer actual[COLUMN_COUNT];
    struct buffer rule;
};

/* What the cases of one table share. */
struct case_setup {
    spfacl_config *config;
    spfacl_resolver *resolver;
    const struct mta_front_end *front_end; /* NULL: as the row says */
};

/* The error has no location. Free the outcome in either case. */
bool case_run(const struct case_setup *setup, const struct table_row *row,
              struct case_outcome *outcome, struct error *error);
void case_outcome_free(struct case_outcome *outcome);

/* True also for a column that expects nothing. */
bool case_meets(const struct table_row *row, const struct case_outcome *outcome,
                enum column column);
bool case_passes(const struct table_row *row, const struct case_outcome *outcome);

#endif
