#include "cli/script.h"

#include "cli/argument.h"

enum cli_status cli_script_open(const struct cli_command *command,
                                const struct rehearsal_script *script, const char *message_path,
                                struct saved_message *message)
{
    struct ip_address address;
    struct error error;
    argument_tidy_ip(script->ip);
    argument_tidy_address(script->sender);
    for (size_t i = 0; i < script->recipient_count; i++)
        argument_tidy_address(script->recipients[i]);
    if (script->ip && script->ip[0] && !ip_parse_client(span_of(script->ip), &address))
        return cli_wrong_usage(command, "\"%s\" is not an IP address", script->ip);
    if (message_path && !saved_message_read(message, message_path, &error))
        return cli_fail("%s", error.text);
    return CLI_DONE;
}

enum cli_status cli_find_front_end(const struct cli_command *command, const char *name,
                                   const struct mta_front_end **front_end)
{
    struct error error;
    *front_end = name ? mta_front_end_find(span_of(name), &error) : NULL;
    return !name || *front_end ? CLI_DONE : cli_wrong_usage(command, "%s", error.text);
}
