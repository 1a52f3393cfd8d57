#include "cli/acl_report.h"
#include "cli/setup.h"

struct arguments {
    struct cli_setup setup;
    struct cli_envelope envelope;
    struct cli_list recipients;
    const char *message_path;
    bool trace;
    bool json;
};

static enum cli_status decide(const struct arguments *given)
{
    spfacl_session *session = spfacl_session_new(given->setup.config, given->setup.resolver);
    if (!session)
        return cli_fail("out of memory");
    struct acl_report report;
    const struct acl_tracer tracer = {acl_report_event, &report};
    acl_report_begin(&report, session, given->trace);
    session->tracer = given->trace ? &tracer : NULL;
    const enum cli_status status =
        cli_transaction_run(session, &given->envelope, acl_report_step, &report)
            ? acl_report_print(&report, given->json)
            : cli_fail("%s", spfacl_session_error(session));
    acl_report_free(&report);
    spfacl_session_free(session);
    return status;
}

static const char *missing_option(const struct arguments *given)
{
    if (!given->setup.config_path)
        return "-C";
    if (!given->envelope.ip)
        return "--ip";
    return given->envelope.sender ? NULL : "--sender";
}

static enum cli_status run(const struct cli_command *command, int argc, char **argv)
{
    struct saved_message message = {0};
    struct arguments given = {.envelope.message = &message};
    const struct cli_option options[] = {
        CLI_ENVELOPE_OPTIONS(&given.envelope),
        {"rcpt", "ADDR", "a recipient; repeat it for more", .list = &given.recipients},
        {"message", "FILE", "the message, for the DATA rules", .value = &given.message_path},
        {"trace", NULL, "show each rule and condition that is tried", .flag = &given.trace},
        {"json", NULL, "print JSON", .flag = &given.json},
        CLI_SETUP_OPTIONS(&given.setup),
        {0},
    };
    enum cli_status status;
    if (!cli_parse(command, options, argc, argv, NULL, &status))
        return status;
    if (missing_option(&given))
        return cli_wrong_usage(command, "%s is missing", missing_option(&given));
    given.envelope.recipients = given.recipients.items;
    given.envelope.recipient_count = given.recipients.count;
    status = cli_envelope_open(command, &given.envelope, given.message_path, &message);
    if (status == CLI_DONE)
        status = cli_setup_open(command, &given.setup);
    if (status == CLI_DONE)
        status = decide(&given);
    cli_setup_close(&given.setup);
    saved_message_free(&message);
    return status;
}

const struct cli_command cli_acl_command = {
    .name = "acl",
    .summary = "put one transaction through the rules",
    .usage = "-C FILE --ip IP --helo NAME --sender ADDR --rcpt ADDR...\n"
             "           [--message FILE] [--trace] [--json] [OPTION]...",
    .example = "spfacl acl -C spfacl.conf --ip 192.0.2.1 --helo mail.example.org \\\n"
               "    --sender ann@example.org --rcpt bob@example.net --trace",
    .run = run,
};
