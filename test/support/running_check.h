/* An SPF check that goes on by itself whenever its answers come. */
#ifndef SPFACL_TEST_RUNNING_CHECK_H
#define SPFACL_TEST_RUNNING_CHECK_H

#include "spf/check.h"

struct running_check {
    struct spf_checker checker;
    struct spf_request request;
    const struct spf_verdict *verdict; /* NULL while it waits */
};

struct spf_request request_for(const char *ip, const char *sender);

/* End it with spf_checker_free. */
void running_check_start(struct running_check *check, struct dns_client *client,
                         struct spf_request request);

#endif
