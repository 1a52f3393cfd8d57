/* The flags that say where rules and DNS answers come from, and the handles they lead to. */
#ifndef SPFACL_CLI_SETUP_H
#define SPFACL_CLI_SETUP_H

#include <spfacl.h>

#include "cli/command.h"
#include "dns/resolver.h"
#include "zone/master_file.h"

struct cli_setup {
    const char *config_path;
    const char *zone_path;
    const char *origin;
    const char *dns_server;
    struct span fallback_origin;
    struct master_sink zone_observer;
    spfacl_config *config;
    spfacl_resolver *resolver;
};

/* clang-format off */
#define CLI_DNS_OPTIONS(setup) \
    {"zone", "FILE", "answer DNS from a master file, offline", .value = &(setup)->zone_path}, \
    {"origin", "DOMAIN", "with --zone: what its names are relative to", \
     .value = &(setup)->origin}, \
    {"dns-server", "ADDR[:PORT]", "ask this server, not the system's resolver", \
     .value = &(setup)->dns_server}
#define CLI_SETUP_OPTIONS(setup) \
    {"config", "FILE", "options and rules", .value = &(setup)->config_path, .letter = 'C'}, \
    CLI_DNS_OPTIONS(setup)
/* clang-format on */

/* Loads the configuration, unless `config` is already set, and makes the resolver. Reports what
 * goes wrong. Close the setup in either case. */
enum cli_status cli_setup_open(const struct cli_command *command, struct cli_setup *setup);
/* Only the zone file, with its warnings printed. */
struct dns_resolver *cli_setup_load_zone(const struct cli_setup *setup, struct error *error);
void cli_setup_close(struct cli_setup *setup);

#endif
