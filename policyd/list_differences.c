/* Finds the items of a list that policyd-spf reads differently from spfacl. */
#include "policyd/differences.h"

#include "policyd/settings.h"

#define ITEM(item) SPAN_ARGS(span_take(span_trim(item), 80))

/* A search for a related item looks only this far into the list, which keeps a huge list quick. */
enum { LONGEST_LIST_SEARCHED = 16 << 10 };

static bool has_host_bits(const struct policyd_network *network)
{
    const unsigned prefix = network->prefix;
    if (prefix < 64)
        return network->address.high << prefix || network->address.low;
    return prefix < 128 && network->address.low << (prefix - 64);
}

/* Why policyd-spf gives up at this item; NULL if it does not. */
static const char *network_fault(struct span item)
{
    struct policyd_network network;
    if (span_trim(item).length < item.length)
        return "the space beside it";
    if (policyd_has_netmask(item))
        return NULL;
    if (!policyd_parse_network(item, &network))
        return "not being a network";
    if (item.data[0] == '[')
        return "its brackets";
    if (span_find(item, '/') != span_find_last(item, '/'))
        return "its second slash";
    return has_host_bits(&network) ? "the bits set after its prefix" : NULL;
}

static bool lists_network(struct span list)
{
    struct policyd_network network;
    while (list.length)
        if (policyd_parse_network(span_trim(span_split(&list, ',')), &network))
            return true;
    return false;
}

static bool lists_as_ipv4(struct span list, const struct policyd_network *wanted)
{
    struct policyd_network network;
    for (list = span_take(list, LONGEST_LIST_SEARCHED); list.length;)
        if (policyd_parse_network(span_trim(span_split(&list, ',')), &network) &&
            !network.was_mapped && network.prefix <= wanted->prefix &&
            ip_share_prefix(&network.address, &wanted->address, network.prefix))
            return true;
    return false;
}

bool policyd_networks_differ(struct span list, struct error *difference)
{
    for (struct span rest = list; rest.length;) {
        const struct span from_item = rest;
        const struct span item = span_split(&rest, ',');
        const char *fault = network_fault(item);
        struct policyd_network network;
        if (fault) {
            error_set(difference,
                      "policyd-spf stops reading the list at \"%.*s\", for %s; spfacl also exempts "
                      "the clients listed from there on",
                      ITEM(item), fault);
            return lists_network(from_item);
        }
        if (!policyd_parse_network(item, &network)) {
            error_set(difference,
                      "policyd-spf exempts \"%.*s\", and spfacl does not; write the prefix as a "
                      "length, such as /24",
                      ITEM(item));
            return true;
        }
        if (network.was_mapped && !lists_as_ipv4(list, &network)) {
            error_set(difference,
                      "policyd-spf matches no IPv4 client with \"%.*s\", and spfacl does",
                      ITEM(item));
            return true;
        }
    }
    return false;
}

/* Why policyd-spf fails to match a name that this item matches for us; NULL if it matches too. */
static const char *domain_fault(enum policyd_option option, struct span item)
{
    const bool is_looked_up = option == POLICYD_DOMAIN_WHITELIST;
    const bool is_caseless = is_looked_up || option == POLICYD_REJECT_NOT_PASS_DOMAINS;
    if (span_trim(item).length < item.length)
        return "the space beside it";
    if (item.data[item.length - 1] == '.')
        return "its final dot";
    if (item.data[0] == '.' && option != POLICYD_REJECT_NOT_PASS_DOMAINS)
        return option == POLICYD_DOMAIN_WHITELIST_PTR ? "its leading dot, but only names below it"
                                                      : "its leading dot";
    if (!is_looked_up && !span_is_ascii(item))
        return "not being in its xn-- form";
    for (size_t i = 0; i < item.length && !is_caseless; i++)
        if (ascii_is_upper(item.data[i]))
            return "its capital letters";
    return NULL;
}

/* No mail comes from a top-level domain, or from the likes of co.uk. */
static bool can_send(struct span domain)
{
    static const char *const registries[] = {"ac", "co", "com", "edu", "gov", "net", "org"};
    const struct span first = span_split(&domain, '.');
    for (size_t i = 0; i < COUNT_OF(registries); i++)
        if (domain.length == 2 && span_equal_nocase(first, span_of(registries[i])))
            return false;
    return domain.length > 0;
}

static bool lists_domain(struct span list, struct span wanted)
{
    for (list = span_take(list, LONGEST_LIST_SEARCHED); list.length;)
        if (span_equal_nocase(span_trim(span_split(&list, ',')), wanted))
            return true;
    return false;
}

bool policyd_domains_differ(enum policyd_option option, struct span list, struct error *difference)
{
    for (struct span rest = list; rest.length;) {
        const struct span item = span_split(&rest, ',');
        const char *fault = span_trim(item).length ? domain_fault(option, item) : NULL;
        if (fault) {
            error_set(difference,
                      "policyd-spf does not match the name \"%.*s\", for %s; spfacl does",
                      ITEM(item), fault);
            return true;
        }
        struct span parent = item;
        span_consume(&parent, SPAN("."));
        span_split(&parent, '.');
        if (option == POLICYD_REJECT_NOT_PASS_DOMAINS && can_send(parent) &&
            !lists_domain(list, parent)) {
            error_set(difference,
                      "policyd-spf applies \"%.*s\" to its parent %.*s too; spfacl does so only if "
                      "that is listed",
                      ITEM(item), ITEM(parent));
            return true;
        }
    }
    return false;
}
