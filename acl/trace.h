/* Watching rules at work. An event's pointers last only for the call. */
#ifndef SPFACL_ACL_TRACE_H
#define SPFACL_ACL_TRACE_H

#include "acl/rules.h"

/* Of a clause, and of an ACL, for which ACL_HOLDS means accept. */
enum acl_answer {
    ACL_HOLDS,
    ACL_FAILS,
    ACL_DROPS, /* fails, and asks for the connection to be closed */
    ACL_DEFERRED,
    ACL_IGNORED, /* a clause whose expansion was forced to fail */
    ACL_BROKEN,  /* only in events: a fault, which ends the run */
};

enum acl_event_kind {
    /* An attempt begins. One that had to wait for DNS is run again: forget its events. */
    ACL_EVENT_START,
    ACL_EVENT_ENTER,  /* `acl` */
    ACL_EVENT_RULE,   /* `rule` is tried */
    ACL_EVENT_CLAUSE, /* `clause` gave `answer`, negation included */
    ACL_EVENT_LEAVE,  /* `acl` gave `answer`; `rule` is NULL if it ran off its end */
};

struct acl_event {
    enum acl_event_kind kind;
    unsigned depth; /* of ACL calls; the outermost is 1 */
    const struct acl *acl;
    const struct acl_rule *rule;
    const struct acl_clause *clause;
    enum acl_answer answer;
    struct span detail; /* any bytes: an SPF result, a list's subject, a value or a cause */
};

struct acl_tracer {
    void (*observe)(void *context, const struct acl_event *event);
    void *context;
};

#endif
