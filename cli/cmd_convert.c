/* `spfacl convert`: prints a policyd-spf.conf as rules. */
#include "cli/command.h"
#include "cli/setup.h"

static enum cli_status run(const struct cli_command *command, int argc, char **argv)
{
    struct cli_operands files;
    enum cli_status status;
    if (!cli_parse(command, (const struct cli_option[]){{0}}, argc, argv, &files, &status))
        return status;
    if (files.count != 1)
        return cli_wrong_usage(command, "name one policyd-spf.conf");
    struct error error;
    struct buffer out = {0};
    status = cli_convert_policyd(files.items[0], &out, &error) ? cli_flush(&out)
                                                               : cli_fail("%s", error.text);
    buffer_free(&out);
    return status;
}

const struct cli_command cli_convert_command = {
    .name = "convert",
    .summary = "print a policyd-spf.conf as an ACL file that decides alike",
    .usage = "FILE",
    .example = "spfacl convert policyd-spf.conf > spfacl.conf",
    .run = run,
};
