/* The checks of `check` and `explain`, one at a time or in a batch. */
#ifndef SPFACL_CLI_CHECK_H
#define SPFACL_CLI_CHECK_H

#include "cli/setup.h"
#include "spf/check.h"

/* ---- A check as users ask for it: by the flags of `check` and `explain`, or by a batch line. */

struct check_flags {
    const char *ip;
    const char *sender;
    const char *helo;
    const char *record;
    const char *engine;
    const char *default_explanation;
    bool guess;
};

/* clang-format off */
#define CHECK_FLAG_OPTIONS(flags) \
    {.name = "ip", .argument = "IP", .help = "the client's address", .value = &(flags)->ip}, \
    {.name = "sender", .argument = "ADDR", \
     .help = "MAIL FROM; '' checks the HELO name", .value = &(flags)->sender}, \
    {.name = "helo", .argument = "NAME", \
     .help = "the name in HELO or EHLO", .value = &(flags)->helo}, \
    {.name = "guess", .help = "guess where the domain has no record", .flag = &(flags)->guess}, \
    {.name = "record", .argument = "TEXT", \
     .help = "act as if the domain published this", .value = &(flags)->record}, \
    {.name = "engine", .argument = "NAME", \
     .help = "native or libspf2", .value = &(flags)->engine}, \
    {.name = "default-explanation", .argument = "TEXT", \
     .help = "for a fail without exp=; takes SPF macros", \
     .value = &(flags)->default_explanation}
/* clang-format on */

struct check_request {
    struct spf_request spf;
    struct span guess_record; /* empty without --guess */
};

/* Both report wrong usage. The first reads --ip, --sender and --helo; the second, the rest. */
enum cli_status check_request_read_envelope(const struct cli_command *command,
                                            const struct check_flags *flags,
                                            struct check_request *request);
enum cli_status check_request_read_options(const struct cli_command *command,
                                           const struct check_flags *flags,
                                           const spfacl_config *config,
                                           struct check_request *request);

/* Sets the envelope from "ip TAB sender TAB helo". It points into the line. */
bool check_request_read_line(struct span line, struct spf_request *request, struct error *error);
/* Warns if the sender does not look like one address. `input` is NULL for the command line. */
void check_request_doubt(const struct spf_request *request, const char *input, size_t line);

/* Blocks until the check is done. NULL when memory runs out. */
const struct spf_verdict *check_request_run(struct spf_checker *checker,
                                            const struct check_request *request);

/* ---- `check --batch`: many checks in flight, and their results in the order of the input. */

enum batch_format {
    BATCH_RESULTS,
    BATCH_TEXTS, /* result TAB reply TAB header */
    BATCH_JSON,
};

/* Reads standard input. `pattern` gives all of each request but its envelope. */
enum cli_status batch_run(struct dns_client *client, const struct check_request *pattern,
                          enum batch_format format);

#endif
