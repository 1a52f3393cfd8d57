/* `spfacl opensmtpd`: the filter that OpenSMTPD starts, on standard input and output. */
#include "cli/serving.h"
#include "mta/opensmtpd/opensmtpd.h"

static enum cli_status run(const struct cli_command *command, int argc, char **argv)
{
    struct cli_serving flags = {.is_opensmtpd = true};
    const struct cli_option options[] = {
        CLI_SETUP_OPTIONS(&flags.setup),
        CLI_LOG_OPTIONS(&flags),
        CLI_MESSAGE_OPTIONS(&flags),
        {0},
    };
    enum cli_status status = CLI_DONE;
    if (!cli_parse(command, options, argc, argv, NULL, &status))
        return status;
    if (!flags.setup.config_path)
        return cli_wrong_usage(command, "name the rules with -C FILE");
    return cli_serving_answer_stdin(command, &flags, smtpd_serve);
}

const struct cli_command cli_opensmtpd_command = {
    .name = "opensmtpd",
    .summary = "be a filter for OpenSMTPD's proc-exec",
    .usage = "-C FILE [OPTION]...",
    .example = "In smtpd.conf:\n"
               "filter spfacl proc-exec \"/usr/bin/spfacl opensmtpd -C /etc/spfacl/spfacl.conf\"\n"
               "listen on eth0 filter spfacl",
    .run = run,
};
