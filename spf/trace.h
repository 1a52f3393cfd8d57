/* Watching the native engine at work. An event's pointers last only for the call. */
#ifndef SPFACL_SPF_TRACE_H
#define SPFACL_SPF_TRACE_H

#include "dns/answer.h"
#include "spf/verdict.h"

enum spf_event_kind {
    /* An attempt begins. Forget the events since the last one, unless SPF_EVENT_FINISH ended it. */
    SPF_EVENT_START,
    SPF_EVENT_ENTER,    /* check_host begins for `name` */
    SPF_EVENT_RECORD,   /* `record` was chosen; it may have a syntax error */
    SPF_EVENT_TERM,     /* `term` is tried: a mechanism, the redirect, or the exp */
    SPF_EVENT_TARGET,   /* its domain-spec expanded to `name` */
    SPF_EVENT_ANSWER,   /* `answer` was read */
    SPF_EVENT_TERM_END, /* `term` is over: `matched`, or `problem` */
    SPF_EVENT_LEAVE,    /* check_host ends with `result` and `problem` */
    SPF_EVENT_FINISH,   /* the attempt was complete */
};

struct spf_event {
    enum spf_event_kind kind;
    struct span name;
    const struct spf_record *record;
    const struct spf_term *term;
    const struct dns_answer *answer;
    bool matched;
    enum spf_result result;
    /* In every event. */
    enum spf_problem problem;
    unsigned dns_terms;
    unsigned void_lookups;
};

struct spf_tracer {
    void (*observe)(void *context, const struct spf_event *event);
    void *context;
};

#endif
