/* One attempt through an ACL. It changes nothing; the session commits what it collected. */
#ifndef SPFACL_ACL_RUN_H
#define SPFACL_ACL_RUN_H

#include "acl/rules.h"
#include "acl/trace.h"

struct log_line {
    struct log_line *next;
    struct span text; /* printable, and ends with a NUL */
    bool once;        /* a warning, which is logged once a message */
};

/* What controls ask of the Postfix front end. */
struct postfix_wishes {
    struct span action; /* in place of an acceptance; lasts as long as the configuration */
    bool defer_if_permit;
};

struct acl_run {
    const spfacl_config *config;
    struct expansion *expansion;
    const struct acl_tracer *tracer; /* optional */
    spfacl_stage stage;
    unsigned depth;
    struct span detail; /* for the tracer: what the current clause looked at */

    /* Set by controls. */
    bool observe_only;
    struct postfix_wishes postfix;

    /* What it collects, in the attempt's arena. */
    const struct acl_rule *rule; /* the latest of the outermost ACL; NULL past its end */
    struct marked message;
    struct marked log_message;
    struct header_list headers; /* each name starts the whole field, which ends with a NUL */
    struct log_line *log;
    struct log_line *last_log;
};

/* OUTCOME_FAILED is a fault, with its place in the error. */
enum outcome acl_run_call(struct acl_run *run, const struct acl_call *call,
                          enum acl_answer *answer);

/* Makes the current error the reason of an ACL_DEFERRED, which a warn rule survives. */
enum outcome acl_run_defer(struct acl_run *run, const struct acl_clause *clause,
                           enum acl_answer *answer);

/* Logs the scratch buffer's text, followed by `text` made printable. */
enum outcome acl_run_log(struct acl_run *run, struct span text);

/* acl/add_header.c */
bool acl_check_header_text(void *error, struct marked text);
enum outcome acl_run_add_headers(struct acl_run *run, struct marked text);

#endif
