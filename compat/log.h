#ifndef SPFACL_COMPAT_LOG_H
#define SPFACL_COMPAT_LOG_H

#include "base/error.h"

/* To the program's SPF_warning_handler if it has set one, or else to syslog's mail facility. */
void compat_log(const struct error *error);

#endif
