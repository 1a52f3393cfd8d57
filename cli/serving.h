/* What `serve` and `policy` share: their flags, and the loader that turns them into rules and
 * settings. */
#ifndef SPFACL_CLI_SERVING_H
#define SPFACL_CLI_SERVING_H

#include "cli/setup.h"
#include "transaction/settings.h"

/* As given on the command line; NULL where not. */
struct cli_serving {
    struct cli_setup setup;
    const char *sockets[MTA_FRONT_COUNT];
    const char *user, *group, *socket_group, *socket_mode, *pid_file;
    const char *log, *log_level;
    const char *max_connections, *max_request, *max_memory, *idle_timeout;
    const char *authserv_id;
    bool defer_if_permit;
    bool needs_syslog; /* standard error is not to be had */
    bool is_policyd;   /* the configuration is a policyd-spf.conf, whatever it looks like */
};

/* clang-format off */
#define CLI_SERVING_OPTIONS(flags) \
    CLI_SETUP_OPTIONS(&(flags)->setup), \
    {"log", "stderr|syslog", "where the log goes", .value = &(flags)->log}, \
    {"log-level", "LEVEL", "none, error, warning, notice, info, debug, trace", \
     .value = &(flags)->log_level}, \
    {"max-request", "BYTES", "the longest request (131072)", .value = &(flags)->max_request}, \
    {"defer-if-permit", NULL, "let Postfix still refuse what a rule defers", \
     .flag = &(flags)->defer_if_permit}
/* clang-format on */

/* The `load` of a struct mta_loader whose context is a struct cli_serving. */
spfacl_config *cli_serving_load(void *context, struct mta_settings *settings, struct error *error);

/* Checks the flags, loads, and makes the resolver; reports what goes wrong. After CLI_DONE the
 * configuration is the caller's. Close the setup in either case. */
enum cli_status cli_serving_open(const struct cli_command *command, struct cli_serving *flags,
                                 spfacl_config **config, struct mta_settings *settings);

/* All that `policy` and `policyd-spf` do once their flags are read. */
enum cli_status cli_serving_answer_stdin(const struct cli_command *command,
                                         struct cli_serving *flags);

#endif
