/* One attempt through an ACL. It changes nothing; the session commits what it collected.
 *
 * After a wait, a short attempt is simply made again. A long one is taken up at the clause that
 * waited, or else many rules that each ask DNS would cost the square of their number. */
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
    struct span action; /* in place of an acceptance; lasts as long as the session */
    bool defer_if_permit;
};

/* The last of each that a rule has reached. */
struct message_clauses {
    const struct acl_clause *user;
    const struct acl_clause *log;
};

/* How far one call of an ACL has come. */
struct acl_frame {
    struct acl_frame *inner; /* of the latest call from this one */
    const struct acl *acl;
    const struct acl_rule *rule;
    const struct acl_clause *clause; /* NULL once only the rule's messages are left */
    struct message_clauses messages;
    bool past_endpass;
    bool is_passed_over;    /* by scouting, which cannot tell whether the rule holds */
    enum acl_answer answer; /* of the clauses so far */
    struct acl_arguments arguments;
};

/* The run as it was before the latest clause or message. */
struct acl_bookmark {
    const struct acl_frame *frame; /* NULL while the attempt is short */
    struct expansion_mark expansion;
    struct marked message;
    struct marked log_message;
    struct log_line *last_log;
};

struct acl_run {
    const spfacl_config *config;
    struct expansion *expansion;
    const struct acl_tracer *tracer; /* optional */
    spfacl_stage stage;
    unsigned depth;
    struct span detail; /* for the tracer: what the current clause looked at */

    struct acl_frame *outermost;
    struct acl_frame *frame; /* the current one */
    struct acl_bookmark bookmark;
    bool resumes; /* the next call goes straight to the bookmark */

    /* Set by controls. */
    bool observe_only;
    struct postfix_wishes postfix;

    /* What it collects, in the attempt's arena. */
    const struct acl_rule *rule; /* the latest of the outermost ACL; NULL past its end */
    struct marked message;
    struct marked log_message;
    struct header_list headers; /* each name starts the whole field, which ends with a NUL */
    size_t fields_offered;
    struct hash_table *known_fields; /* once many were offered: these and those added earlier */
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
