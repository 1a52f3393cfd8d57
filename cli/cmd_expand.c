/* `spfacl expand`: prints the value of a template for a made-up message. */
#include <unistd.h>

#include "base/escape.h"
#include "cli/setup.h"

struct arguments {
    struct cli_setup setup;
    struct rehearsal_script script;
    const char *recipient;
    const char *message_path;
    struct cli_operands strings;
};

/* A pipe gets the exact value. A terminal gets line breaks and tabs, but no other controls. */
static void add_value(struct buffer *out, struct span value)
{
    if (!isatty(STDOUT_FILENO)) {
        buffer_add(out, value);
        return;
    }
    for (size_t plain = 0; value.length; value = span_drop(value, plain + 1)) {
        plain = strcspn(value.data, "\n\t");
        escape_for_display(out, span_take(value, plain));
        buffer_add(out, span_take(span_drop(value, plain), 1));
    }
}

/* A string that fails keeps its place in the output, as an empty line. */
static enum cli_status expand_all(spfacl_session *session, const struct cli_operands *strings)
{
    enum cli_status status = CLI_DONE;
    struct buffer out = {0};
    for (size_t i = 0; i < strings->count; i++) {
        const char *value = NULL;
        if (spfacl_session_expand(session, strings->items[i], &value) != SPFACL_OK)
            status = cli_fail("%s", spfacl_session_error(session));
        add_value(&out, span_of(value));
        if (value || strings->count > 1)
            buffer_add_char(&out, '\n');
        if (cli_flush(&out) != CLI_DONE) {
            status = CLI_FAILED;
            break;
        }
    }
    buffer_free(&out);
    return status;
}

static enum cli_status expand_in_session(const struct arguments *given)
{
    struct error error;
    struct rehearsal rehearsal;
    const bool ready = rehearsal_begin(&rehearsal, &given->script, given->setup.config,
                                       given->setup.resolver, &error) &&
                       rehearsal_fill_session(&rehearsal, &error);
    const enum cli_status status =
        ready ? expand_all(rehearsal.session, &given->strings) : cli_fail("%s", error.text);
    rehearsal_free(&rehearsal);
    return status;
}

static enum cli_status run(const struct cli_command *command, int argc, char **argv)
{
    struct saved_message message = {0};
    struct arguments given = {.script.message = &message};
    const struct cli_option options[] = {
        CLI_SCRIPT_OPTIONS(&given.script),
        {.name = "rcpt",
         .argument = "ADDR",
         .help = "the recipient, for $local_part and $domain",
         .value = &given.recipient},
        {.name = "message",
         .argument = "FILE",
         .help = "a message, for $h_NAME:",
         .value = &given.message_path},
        CLI_SETUP_OPTIONS(&given.setup),
        {0},
    };
    enum cli_status status;
    if (!cli_parse(command, options, argc, argv, &given.strings, &status))
        return status;
    if (given.strings.count == 0)
        return cli_wrong_usage(command, "give a string to expand");
    given.script.recipients = &given.recipient;
    given.script.recipient_count = given.recipient != NULL;
    status = cli_script_open(command, &given.script, given.message_path, &message);
    if (status == CLI_DONE)
        status = cli_setup_open(command, &given.setup);
    if (status == CLI_DONE)
        status = expand_in_session(&given);
    cli_setup_close(&given.setup);
    saved_message_free(&message);
    return status;
}

const struct cli_command cli_expand_command = {
    .name = "expand",
    .summary = "expand strings as a rule would",
    .usage = "[--ip IP --sender ADDR --helo NAME] [OPTION]... STRING...",
    .example = "spfacl expand '${lookup{ann@example.org}spf{192.0.2.1}}' '$spf_received'",
    .run = run,
};
