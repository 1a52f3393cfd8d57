/* The daemon, which serves each protocol on a socket of its own, in one thread. */
#ifndef SPFACL_DAEMON_SERVER_H
#define SPFACL_DAEMON_SERVER_H

#include "daemon/protocol.h"

/*
 * Serves until SIGTERM or SIGINT. Takes over the configuration, which the loader gave with these
 * settings, and calls the loader again at each SIGHUP.
 */
bool mta_serve(const struct mta_protocol *const protocols[MTA_FRONT_COUNT], spfacl_config *config,
               const struct mta_settings *settings, spfacl_resolver *resolver,
               struct mta_loader loader, struct error *error);

#endif
