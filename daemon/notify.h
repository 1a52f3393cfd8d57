/* The service manager's notification socket, as sd_notify(3) describes it. */
#ifndef SPFACL_DAEMON_NOTIFY_H
#define SPFACL_DAEMON_NOTIFY_H

#include "base/error.h"

/* Sends a state such as "READY=1". Without a manager that asks for it, succeeds at once. */
bool mta_notify(const char *state, struct error *error);

#endif
