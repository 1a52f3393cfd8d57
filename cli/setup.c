/* Makes the configuration and the resolver that -C, --zone and --dns-server ask for. */
#include "cli/setup.h"

#include "acl/session.h"
#include "dns/resolver.h"
#include "zone/zone.h"

static enum cli_status load_config(struct cli_setup *setup)
{
    struct error error;
    setup->config = cli_load_rules(setup->config_path, NULL, &error);
    return setup->config ? CLI_DONE : cli_fail("%s", error.text);
}

static enum cli_status open_transport(struct cli_setup *setup)
{
    spfacl_error *error = NULL;
    setup->resolver = spfacl_resolver_new(setup->config, setup->dns_server, &error);
    const enum cli_status status =
        setup->resolver ? CLI_DONE : cli_fail("%s", spfacl_error_message(error));
    spfacl_error_free(error);
    return status;
}

static void warn(const char *text)
{
    cli_warn("%s", text);
}

struct dns_resolver *cli_setup_load_zone(const struct cli_setup *setup, struct error *error)
{
    const struct master_source source = {
        .path = setup->zone_path,
        .origin = setup->origin,
        .fallback_origin = setup->fallback_origin,
        .warn = warn,
        .observer = setup->zone_observer,
    };
    return zone_resolver_load(&source, error);
}

enum cli_status cli_setup_open(const struct cli_command *command, struct cli_setup *setup)
{
    struct error error;
    if (setup->zone_path && setup->dns_server)
        return cli_wrong_usage(command, "--zone and --dns-server exclude each other");
    if (setup->origin && !setup->zone_path)
        return cli_wrong_usage(command, "--origin goes with --zone");
    if (setup->dns_server && !dns_transport_check_server(setup->dns_server, &error))
        return cli_wrong_usage(command, "%s", error.text);
    if (!setup->config && load_config(setup) != CLI_DONE)
        return CLI_FAILED;

    if (!setup->zone_path)
        return open_transport(setup);
    struct dns_resolver *source = cli_setup_load_zone(setup, &error);
    if (!source)
        return cli_fail("%s", error.text);
    setup->resolver = acl_resolver_wrap(source, setup->config);
    return setup->resolver ? CLI_DONE : cli_fail("out of memory");
}

void cli_setup_close(struct cli_setup *setup)
{
    spfacl_resolver_free(setup->resolver);
    spfacl_config_free(setup->config);
    setup->resolver = NULL;
    setup->config = NULL;
}
