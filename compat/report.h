/* A verdict as a response. Both calls give the constant response when memory runs out. */
#ifndef SPFACL_COMPAT_REPORT_H
#define SPFACL_COMPAT_REPORT_H

#include "compat/abi.h"
#include "spf/verdict.h"

/* Whose record gave the verdict. */
enum compat_source {
    COMPAT_SENDER, /* published, or guessed */
    COMPAT_LOCAL_POLICY,
    COMPAT_RECIPIENT_MX,
};

SPF_response_t *compat_report(SPF_request_t *request, const struct spf_verdict *verdict,
                              enum compat_source source);

/* For a check that could not be made: permerror if the request is incomplete, else temperror. */
SPF_response_t *compat_report_failure(SPF_request_t *request, SPF_errcode_t code,
                                      const char *cause);

/* Whether a record ended with no mechanism matched. */
static inline bool compat_is_default(const struct spf_verdict *verdict)
{
    return span_equal(verdict->mechanism, SPAN("default"));
}

#endif
