/* The filter on standard input and output, as OpenSMTPD's proc-exec runs it. */
#ifndef SPFACL_MTA_OPENSMTPD_LOOP_H
#define SPFACL_MTA_OPENSMTPD_LOOP_H

#include "transaction/settings.h"

/* Answers until the input ends, and reloads at SIGHUP. Takes the configuration. Logs why, if it
 * returns false. */
bool smtpd_serve(spfacl_config *config, const struct mta_settings *settings,
                 spfacl_resolver *resolver, struct mta_loader loader);

#endif
