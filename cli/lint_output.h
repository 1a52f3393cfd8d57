/* The reports of one run of `lint`, for people or as one JSON object. */
#ifndef SPFACL_CLI_LINT_OUTPUT_H
#define SPFACL_CLI_LINT_OUTPUT_H

#include "cli/json.h"
#include "inspect/lint/domain.h"

struct lint_output {
    bool json;
    json_t *reports;
    struct page page;
    size_t report_count;
    size_t counts[SEVERITY_COUNT];
};

struct lint_output lint_output_begin(bool json);

/* Text goes out at once, so that a long run shows where it is. */
enum cli_status lint_output_domain(struct lint_output *output, const struct domain_report *report);
enum cli_status lint_output_file(struct lint_output *output, const char *path,
                                 const struct findings *findings);

/* Prints the totals if `status` is CLI_DONE, frees the output, and gives the exit status. */
enum cli_status lint_output_end(struct lint_output *output, enum cli_status status);

#endif
