/* What a run of an ACL comes to. */
#ifndef SPFACL_ACL_DECISION_H
#define SPFACL_ACL_DECISION_H

#include "acl/run.h"

struct acl_reply {
    spfacl_action action;
    int code;
    const char *message;
};

struct spfacl_decision {
    struct acl_reply reply;
    struct acl_reply observed;
    bool broken; /* a fault deferred it; the last lines of the log have the cause */
    bool rests_on_recipients;
    struct postfix_wishes postfix;
    const char *rule;
    const struct log_line *log;
    /* For callers that ask by number. */
    const struct header **headers;
    size_t header_count;
    const char **log_texts;
    size_t log_count;
};

/* Runs the call, if there is one. A fault in a rule is OUTCOME_DONE, with a deferral. */
enum outcome acl_decide(struct acl_run *run, const struct acl_call *call,
                        spfacl_decision *decision);
/* Gives the decision the run's headers and log lines. False when memory runs out. */
bool acl_decision_list_effects(spfacl_decision *decision, const struct acl_run *run);

#endif
