/* `spfacl policy`: Postfix's policy protocol on standard input and output, for spawn(8). */
#include "cli/serving.h"
#include "mta/postfix/postfix.h"

static enum cli_status run(const struct cli_command *command, int argc, char **argv)
{
    struct cli_serving flags = {.needs_syslog = cli_protect_client_stream()};
    const struct cli_option options[] = {CLI_SERVING_OPTIONS(&flags), {0}};
    enum cli_status status = CLI_DONE;
    if (!cli_parse(command, options, argc, argv, NULL, &status))
        return status;
    if (!flags.setup.config_path)
        return cli_wrong_usage(command, "name the rules with -C FILE");
    return cli_serving_answer_stdin(command, &flags, mta_serve_stdio);
}

const struct cli_command cli_policy_command = {
    .name = "policy",
    .summary = "answer Postfix policy requests on standard input, for spawn(8)",
    .usage = "-C FILE [OPTION]...",
    .example = "printf '%s\\n' client_address=192.0.2.1 sender=ann@example.org \\\n"
               "    recipient=bob@example.com '' | spfacl policy -C /etc/spfacl/spfacl.conf",
    .run = run,
};
