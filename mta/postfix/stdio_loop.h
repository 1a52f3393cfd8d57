/* The Postfix policy protocol on standard input and output, as spawn(8) runs it. */
#ifndef SPFACL_MTA_POSTFIX_STDIO_LOOP_H
#define SPFACL_MTA_POSTFIX_STDIO_LOOP_H

#include "transaction/settings.h"

/* Call first. Under spawn(8), standard error is the client's socket; in that case this sends what
 * is printed on stderr to syslog instead, and returns true: the log must then go there too. */
bool mta_protect_client_stream(void);

/* Answers until the input ends. Takes the configuration. Logs why, if it returns false. */
bool mta_serve_stdio(spfacl_config *config, const struct mta_settings *settings,
                     spfacl_resolver *resolver, struct mta_loader loader);

#endif
