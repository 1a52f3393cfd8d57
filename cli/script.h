/* The flags that describe a message, for `acl` and `expand`. */
#ifndef SPFACL_CLI_SCRIPT_H
#define SPFACL_CLI_SCRIPT_H

#include "cli/command.h"
#include "inspect/rehearsal.h"

/* clang-format off */
#define CLI_SCRIPT_OPTIONS(script) \
    {"ip", "IP", "the client's address", .value = &(script)->ip}, \
    {"helo", "NAME", "its HELO name", .value = &(script)->helo}, \
    {"sender", "ADDR", "MAIL FROM; '' is the null sender", .value = &(script)->sender}, \
    {"auth-method", "NAME", "how it authenticated, such as PLAIN", \
     .value = &(script)->auth_method}, \
    {"auth-user", "NAME", "as whom it authenticated", .value = &(script)->auth_user}

#define CLI_FRONT_END_OPTION(name) \
    {"front-end", "NAME", "as postfix, milter, exim or opensmtpd does", .value = (name)}
/* clang-format on */

/* Tidies and checks the flags, and reads the message if there is a path. Reports what is wrong. */
enum cli_status cli_script_open(const struct cli_command *command,
                                const struct rehearsal_script *script, const char *message_path,
                                struct saved_message *message);

/* A NULL name gives NULL. Reports wrong usage. */
enum cli_status cli_find_front_end(const struct cli_command *command, const char *name,
                                   const struct mta_front_end **front_end);

#endif
