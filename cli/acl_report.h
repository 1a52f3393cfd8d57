/* What `spfacl acl` prints: the steps of a transaction, for people or as JSON. */
#ifndef SPFACL_CLI_ACL_REPORT_H
#define SPFACL_CLI_ACL_REPORT_H

#include "acl/session.h"
#include "cli/json.h"
#include "cli/script.h"

/* Both forms are made from one JSON document, so they cannot disagree. */
struct acl_report {
    const spfacl_session *session;
    json_t *document;
    json_t *trace; /* of the step in progress; NULL if none is wanted */
    bool failed;   /* memory ran out */
};

void acl_report_begin(struct acl_report *report, const spfacl_session *session, bool with_trace);
/* An audience's functions, and a tracer's; the context is the report. */
void acl_report_step(void *context, const struct rehearsal_step *step);
void acl_report_header(void *context, const char *field, bool at_start);
void acl_report_event(void *context, const struct acl_event *event);
enum cli_status acl_report_print(const struct acl_report *report, bool as_json);
void acl_report_free(struct acl_report *report);

#endif
