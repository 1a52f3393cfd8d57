#include "cli/networks_output.h"

#include "cli/inspect_json.h"

static void write_network(struct buffer *out, const struct ip_network *network)
{
    ip_write(out, &network->address);
    buffer_printf(out, "/%u", network->prefix);
}

void networks_write_lines(struct buffer *out, const struct network_list *list, const char *ending)
{
    for (const struct listed_network *each = list->networks; each; each = each->next) {
        write_network(out, &each->network);
        buffer_printf(out, "%s\n", ending);
    }
}

static json_t *permit_to_json(const struct permit *permit)
{
    return json_pack("{so so so}", "domain", cli_json_text(permit->domain), "term",
                     cli_json_text(permit->term), "record_domain",
                     cli_json_text(permit->record_domain));
}

static json_t *network_to_json(const struct listed_network *listed)
{
    const struct permit *first = listed->permits->permit;
    struct buffer text = {0};
    write_network(&text, &listed->network);
    json_t *sources = json_array();
    for (const struct listed_permit *each = listed->permits; each; each = each->next)
        sources = cli_json_append(sources, permit_to_json(each->permit));
    /* clang-format off */
    return json_pack("{so so so so so}",
                     "network", cli_json_take_buffer(&text),
                     "domain", cli_json_text(first->domain),
                     "term", cli_json_text(first->term),
                     "record_domain", cli_json_text(first->record_domain),
                     "sources", sources);
    /* clang-format on */
}

void networks_write_json(struct buffer *out, const struct network_list *list)
{
    json_t *networks = json_array();
    json_t *warnings = json_array();
    for (const struct listed_network *each = list->networks; each; each = each->next)
        networks = cli_json_append(networks, network_to_json(each));
    for (const struct listed_domain *domain = list->domains; domain; domain = domain->next)
        for (const struct survey_note *note = domain->survey.notes; note; note = note->next)
            warnings = cli_json_append(warnings,
                                       json_pack("{so so}", "domain", cli_json_text(domain->name),
                                                 "message", cli_json_text(note->text)));
    json_t *ttl = list->lowest_ttl == UINT32_MAX ? json_null() : json_integer(list->lowest_ttl);
    cli_json_add_line(
        out, json_pack("{so so so}", "networks", networks, "ttl", ttl, "warnings", warnings));
}
