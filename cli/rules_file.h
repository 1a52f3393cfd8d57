/* Rules from a file: an ACL file, or a policyd-spf.conf, which is translated to one. */
#ifndef SPFACL_CLI_RULES_FILE_H
#define SPFACL_CLI_RULES_FILE_H

#include "base/buffer.h"
#include "policyd/reader.h"
#include "transaction/settings.h"

/* Tells the two kinds apart by their content. A policyd-spf.conf also changes `settings`, unless
 * that is NULL. Warnings go to standard error. */
spfacl_config *cli_load_rules(const char *path, struct mta_settings *settings, struct error *error);

/* The same for lint: the warnings go to the listener. */
spfacl_config *cli_review_rules(const char *path, struct policyd_listener listener,
                                bool *is_policyd, struct error *error);

/* Reads a policyd-spf.conf; for NULL, the one in a usual place. As documented for it, a file that
 * does not exist gives a warning and the defaults. */
spfacl_config *cli_load_policyd(const char *path, struct mta_settings *settings,
                                struct error *error);

/* Adds the ACL file that a policyd-spf.conf is translated to. */
bool cli_convert_policyd(const char *path, struct buffer *out, struct error *error);

#endif
