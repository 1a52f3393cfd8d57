#include "transaction/rule_limits.h"

void mta_report_missing_rules(struct mta_service *service)
{
    if (!mta_has_rules(service->config))
        mta_log(
            &service->log, MTA_LOG_WARNING,
            "none of acl_smtp_mail, acl_smtp_rcpt and acl_smtp_data is set, so no mail is checked");
}

static void warn(struct mta_service *service, spfacl_need need, const char *text)
{
    const char *file = NULL;
    unsigned line = 0;
    if (spfacl_config_needs(service->config, need, &file, &line))
        mta_log(&service->log, MTA_LOG_WARNING, "%s:%u: %s; the milter has no such limit", file,
                line, text);
}

void mta_report_postfix_limits(struct mta_service *service)
{
    warn(service, SPFACL_NEEDS_SECOND_HEADER,
         "this may add a second header, but a Postfix policy reply can add only one header, and "
         "the rest wait for the message's next request");
    warn(service, SPFACL_NEEDS_HEADERS,
         "this reads the message's headers, which Postfix does not send to a policy service");
}
