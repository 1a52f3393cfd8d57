/* Surveys several domains at once, and merges the addresses that pass into one sorted list of
 * networks. */
#include "inspect/networks/networks.h"

#include "base/domain.h"
#include "inspect/walk.h"

/* More queries at once would overrun a resolver's socket, and be lost. */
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

static struct listed_network *new_network(struct network_list *list, const struct address_set *set,
                                          struct ip_network network, const struct ip_address *last)
{
    struct listed_network *listed = arena_alloc(&list->arena, sizeof *listed);
    if (!listed)
        return NULL;
    listed->network = network;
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
            return NULL;
        (*end)->permit = range->permit;
        end = &(*end)->next;
    }
    return listed;
}

static bool add_networks(struct network_list *list, const struct address_set *set,
                         struct listed_network **tail)
{
    while (*tail)
        tail = &(*tail)->next;
    const struct address_range *ranges = address_set_ranges(set);
    for (size_t index = 0; index < address_set_count(set);) {
        const struct ip_address end = address_set_end_of_run(set, index);
        struct ip_address next = ranges[index].first;
        do {
            const struct ip_network network = {next, widest_prefix(&next, &end)};
            next = address_range_of(next, network.prefix).last;
            *tail = new_network(list, set, network, &next);
            if (!*tail)
                return false;
            tail = &(*tail)->next;
        } while (address_compare(&next, &end) < 0 && address_increment(&next));
        index = (size_t)(address_set_find(set, &end) - ranges) + 1;
    }
    return true;
}

bool network_list_survey(struct network_list *list, struct dns_client *client)
{
    survey_all(list, client);
    list->lowest_ttl = UINT32_MAX;
    for (struct listed_domain *domain = list->domains; domain; domain = domain->next) {
        struct survey *survey = &domain->survey;
        if (survey->has_failed) {
            list->has_failed = true;
            address_set_free(&survey->ipv4);
            address_set_free(&survey->ipv6);
        } else if (survey->lowest_ttl < list->lowest_ttl) {
            list->lowest_ttl = survey->lowest_ttl;
        }
    }
    return !list->out_of_memory;
}

static struct address_set *addresses_of(struct listed_domain *domain, bool is_ipv6)
{
    return is_ipv6 ? &domain->survey.ipv6 : &domain->survey.ipv4;
}

void network_list_add_earlier(struct network_list *list, struct ip_network network)
{
    const bool is_ipv6 = network.address.family == IP_V6;
    if (is_ipv6 ? list->options.ipv6 : list->options.ipv4)
        address_set_add(&list->earlier[is_ipv6], address_range_of(network.address, network.prefix));
}

void network_list_add_claim(struct network_list *list, struct span domain,
                            struct ip_network network)
{
    const bool is_ipv6 = network.address.family == IP_V6;
    const struct address_range range = address_range_of(network.address, network.prefix);
    struct listed_domain *owner = hash_table_find_named(&list->names, domain);
    address_set_add(&list->claimed[is_ipv6], range);
    if (owner && owner->survey.has_failed)
        address_set_add(addresses_of(owner, is_ipv6), range);
}

static void subtract(struct address_set *set, const struct address_set *other)
{
    for (size_t i = 0; i < address_set_count(other); i++)
        address_set_take(set, address_set_ranges(other)[i], NULL);
    set->ranges.failed |= other->ranges.failed;
}

/*
 * Gives a failed domain all that the earlier table listed, but for what only other domains claimed.
 */
static bool keep_earlier(struct network_list *list, struct listed_domain *domain, bool is_ipv6)
{
    struct permit *permit = arena_alloc(&list->arena, sizeof *permit);
    if (!permit)
        return false;
    permit->domain = domain->name;
    struct address_set *own = addresses_of(domain, is_ipv6);
    struct address_set foreign = {0};
    address_set_add_all(&foreign, &list->claimed[is_ipv6]);
    subtract(&foreign, own);
    address_set_free(own);
    address_set_add_all(own, &list->earlier[is_ipv6]);
    subtract(own, &foreign);
    address_set_free(&foreign);
    for (size_t i = 0; i < address_set_count(own); i++)
        address_set_ranges(own)[i].permit = permit;
    return !own->ranges.failed;
}

static bool merge_family(struct network_list *list, bool is_ipv6)
{
    struct address_set all = {0};
    bool is_merged = true;
    /* An address keeps its first permit, so domains that did not fail go first: theirs name a
     * term. */
    for (struct listed_domain *domain = list->domains; domain; domain = domain->next)
        if (!domain->survey.has_failed)
            address_set_add_all(&all, addresses_of(domain, is_ipv6));
    for (struct listed_domain *domain = list->domains; domain && is_merged; domain = domain->next) {
        struct address_set *own = addresses_of(domain, is_ipv6);
        if (domain->survey.has_failed) {
            is_merged = keep_earlier(list, domain, is_ipv6);
            address_set_add_all(&all, own);
        }
        is_merged = is_merged && add_networks(list, own, &domain->networks);
    }
    is_merged = is_merged && !all.ranges.failed && add_networks(list, &all, &list->networks);
    address_set_free(&all);
    return is_merged;
}

bool network_list_merge(struct network_list *list)
{
    return merge_family(list, false) && merge_family(list, true);
}

void network_list_free(struct network_list *list)
{
    for (struct listed_domain *domain = list->domains; domain; domain = domain->next) {
        dns_view_free(domain->view);
        survey_free(&domain->survey);
    }
    for (size_t i = 0; i < COUNT_OF(list->earlier); i++) {
        address_set_free(&list->earlier[i]);
        address_set_free(&list->claimed[i]);
    }
    hash_table_free(&list->names);
    arena_free(&list->arena);
}
