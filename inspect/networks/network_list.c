/* Surveys several domains at once, and merges the addresses that pass into one sorted list of
 * networks. */
#include "inspect/networks/networks.h"

#include "base/domain.h"
#include "inspect/walk.h"

/* More would overrun a resolver's socket, and lose answers. */
enum {
    MOST_WAITING_DOMAINS = 32,
    MOST_QUERIES_IN_FLIGHT = 64,
};

static bool keep_domain(struct network_list *list, struct span name)
{
    if (hash_table_find_named(&list->names, name))
        return true;
    struct listed_domain *domain = arena_alloc(&list->arena, sizeof *domain);
    if (!domain || !arena_copy(&list->arena, name, &domain->name) ||
        !hash_table_add_named(&list->names, domain))
        return false;
    domain->survey.domain = domain->name;
    domain->list = list;
    *(list->last_domain ? &list->last_domain->next : &list->domains) = domain;
    list->last_domain = domain;
    return true;
}

bool network_list_add_domain(struct network_list *list, struct span domain, struct error *error)
{
    struct buffer name = {0};
    struct ip_address address;
    const bool is_valid = domain_normalize(&name, domain) && !ip_parse(domain, &address) &&
                          !walk_is_malformed(buffer_span(&name)) &&
                          span_is_word(buffer_span(&name), "-._");
    const bool is_added =
        is_valid || name.failed
            ? (!name.failed && keep_domain(list, buffer_span(&name))) || error_no_memory(error)
            : error_set(error, "\"%.*s\" is not a domain name", SPAN_ARGS(span_take(domain, 100)));
    buffer_free(&name);
    return is_added;
}

static void advance(void *context)
{
    struct listed_domain *domain = context;
    struct network_list *list = domain->list;
    enum outcome outcome = OUTCOME_DONE;
    do
        outcome = survey_attempt(&domain->survey, &list->options, domain->view);
    while (outcome == OUTCOME_WAIT &&
           (outcome = dns_view_fetch(domain->view, advance, domain)) == OUTCOME_DONE);
    if (outcome == OUTCOME_WAIT)
        return;
    list->out_of_memory |= outcome == OUTCOME_FAILED;
    list->waiting--;
    dns_view_free(domain->view);
    domain->view = NULL;
}

static void survey_all(struct network_list *list, struct dns_client *client)
{
    struct listed_domain *next = list->domains;
    while ((next || list->waiting) && !list->out_of_memory) {
        const bool has_room =
            list->waiting < MOST_WAITING_DOMAINS &&
            dns_client_counters(client).queries_in_flight < MOST_QUERIES_IN_FLIGHT;
        if (!next || (list->waiting && !has_room)) {
            dns_client_poll(client, -1);
        } else if ((next->view = dns_view_new(client))) {
            list->waiting++;
            advance(next);
            next = next->next;
        } else {
            list->out_of_memory = true;
        }
    }
}

/* The widest network that starts at `first` and does not go beyond `last`. */
static unsigned widest_prefix(const struct ip_address *first, const struct ip_address *last)
{
    unsigned prefix = ip_bits(first);
    for (; prefix > 0; prefix--) {
        const struct address_range wider = address_range_of(*first, prefix - 1);
        if (address_compare(&wider.first, first) != 0 || address_compare(&wider.last, last) > 0)
            break;
    }
    return prefix;
}

static bool add_network(struct network_list *list, const struct address_set *set,
                        struct ip_network network, const struct ip_address *last)
{
    struct listed_network *listed = arena_alloc(&list->arena, sizeof *listed);
    if (!listed)
        return false;
    listed->network = network;
    *(list->last_network ? &list->last_network->next : &list->networks) = listed;
    list->last_network = listed;
    list->network_count++;

    struct listed_permit **end = &listed->permits;
    const struct address_range *beyond = address_set_ranges(set) + address_set_count(set);
    for (const struct address_range *range = address_set_find(set, &network.address);
         range < beyond && address_compare(&range->first, last) <= 0; range++) {
        if (range->permit->listed_for == list->network_count)
            continue;
        range->permit->listed_for = list->network_count;
        *end = arena_alloc(&list->arena, sizeof **end);
        if (!*end)
            return false;
        (*end)->permit = range->permit;
        end = &(*end)->next;
    }
    return true;
}

static bool add_networks(struct network_list *list, const struct address_set *set)
{
    const struct address_range *ranges = address_set_ranges(set);
    for (size_t index = 0; index < address_set_count(set);) {
        const struct ip_address end = address_set_end_of_run(set, index);
        struct ip_address next = ranges[index].first;
        do {
            const struct ip_network network = {next, widest_prefix(&next, &end)};
            next = address_range_of(next, network.prefix).last;
            if (!add_network(list, set, network, &next))
                return false;
        } while (address_compare(&next, &end) < 0 && address_increment(&next));
        index = (size_t)(address_set_find(set, &end) - ranges) + 1;
    }
    return true;
}

bool network_list_make(struct network_list *list, struct dns_client *client)
{
    struct address_set ipv4 = {0};
    struct address_set ipv6 = {0};
    survey_all(list, client);
    list->lowest_ttl = UINT32_MAX;
    for (const struct listed_domain *domain = list->domains; domain; domain = domain->next) {
        const struct survey *survey = &domain->survey;
        address_set_add_all(&ipv4, &survey->ipv4);
        address_set_add_all(&ipv6, &survey->ipv6);
        list->has_failed |= survey->has_failed;
        if (survey->lowest_ttl < list->lowest_ttl)
            list->lowest_ttl = survey->lowest_ttl;
    }
    const bool is_made =
        !list->out_of_memory && !ipv4.ranges.failed && !ipv6.ranges.failed &&
        (list->has_failed || (add_networks(list, &ipv4) && add_networks(list, &ipv6)));
    address_set_free(&ipv4);
    address_set_free(&ipv6);
    return is_made;
}

void network_list_free(struct network_list *list)
{
    for (struct listed_domain *domain = list->domains; domain; domain = domain->next) {
        dns_view_free(domain->view);
        survey_free(&domain->survey);
    }
    hash_table_free(&list->names);
    arena_free(&list->arena);
}
