/* `spfacl policyd-spf`: the same service as `policy`, but with policyd-spf's arguments and file. */
#include "cli/serving.h"
#include "mta/postfix/postfix.h"

static enum cli_status run(const struct cli_command *command, int argc, char **argv)
{
    struct cli_serving flags = {.needs_syslog = cli_protect_client_stream(), .is_policyd = true};
    const struct cli_option options[] = {CLI_SERVING_OPTIONS(&flags), {0}};
    struct cli_operands files;
    enum cli_status status = CLI_DONE;
    if (!cli_parse(command, options, argc, argv, &files, &status))
        return status;
    if (files.count + (flags.setup.config_path != NULL) > 1)
        return cli_wrong_usage(command, "name at most one policyd-spf.conf");
    if (files.count)
        flags.setup.config_path = files.items[0];
    return cli_serving_answer_stdin(command, &flags, mta_serve_stdio);
}

const struct cli_command cli_policyd_spf_command = {
    .name = "policyd-spf",
    .summary = "stand in for policyd-spf, with its configuration file",
    .usage = "[FILE] [OPTION]...",
    .example = "spfacl policyd-spf /etc/postfix-policyd-spf-python/policyd-spf.conf",
    .run = run,
};
