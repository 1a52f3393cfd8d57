/* One mail transaction, described by flags or by a table, and put through the rules. */
#ifndef SPFACL_CLI_TRANSACTION_H
#define SPFACL_CLI_TRANSACTION_H

#include <spfacl.h>

#include "cli/command.h"
#include "inspect/message.h"

/* Any text may be NULL. Addresses may have angle brackets. */
struct cli_envelope {
    const char *ip;
    const char *helo;
    const char *sender;
    const char *auth_method;
    const char *auth_user;
    const char *const *recipients;
    size_t recipient_count;
    const struct saved_message *message;
};

/* clang-format off */
#define CLI_ENVELOPE_OPTIONS(envelope) \
    {"ip", "IP", "the client's address", .value = &(envelope)->ip}, \
    {"helo", "NAME", "its HELO name", .value = &(envelope)->helo}, \
    {"sender", "ADDR", "MAIL FROM; '' is the null sender", .value = &(envelope)->sender}, \
    {"auth-method", "NAME", "how it authenticated, such as PLAIN", \
     .value = &(envelope)->auth_method}, \
    {"auth-user", "NAME", "as whom it authenticated", .value = &(envelope)->auth_user}
/* clang-format on */

/* Checks the flags, and reads the message if there is a path. Reports what is wrong. */
enum cli_status cli_envelope_open(const struct cli_command *command,
                                  const struct cli_envelope *envelope, const char *message_path,
                                  struct saved_message *message);

/* Connects, and begins a message. Where these give false, spfacl_session_error has the cause. */
bool cli_envelope_begin(spfacl_session *session, const struct cli_envelope *envelope);
bool cli_envelope_set_recipient(spfacl_session *session, const char *recipient);
bool cli_envelope_add_headers(spfacl_session *session, const struct cli_envelope *envelope);

struct cli_step {
    spfacl_stage stage;
    const char *address; /* the sender or the recipient, without brackets; "" at DATA */
    const spfacl_decision *decision;
};

/* Calls `report` for MAIL, for each recipient unless MAIL was refused, and for DATA if one was
 * accepted. Nothing follows a drop. A step lasts only for the call. */
typedef void cli_step_fn(void *context, const struct cli_step *step);
bool cli_transaction_run(spfacl_session *session, const struct cli_envelope *envelope,
                         cli_step_fn *report, void *context);

/* "accept", "deny", "defer" or "drop". */
const char *cli_action_name(spfacl_action action);
/* "mail", "rcpt" or "data". */
const char *cli_stage_name(spfacl_stage stage);

#endif
