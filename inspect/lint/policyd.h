/* The warnings about a policyd-spf.conf, as findings. */
#ifndef SPFACL_INSPECT_LINT_POLICYD_H
#define SPFACL_INSPECT_LINT_POLICYD_H

#include "inspect/lint/findings.h"
#include "policyd/reader.h"

struct policyd_listener lint_policyd_listener(struct findings *findings);

#endif
