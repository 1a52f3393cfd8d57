/* check_host() for all clients at once. Each term takes its matches out of the set of those that
 * reach it, and each range carries its own counts, since a client that leaves an include early
 * has used fewer lookups.
 *
 * At a term whose answer depends on the client, the set goes both ways. Where ways meet again the
 * higher counts hold, as those are the first to pass a limit. A client is sure to pass if none of
 * its ways ends otherwise. */
#include "inspect/networks/networks.h"

#include "inspect/walk.h"
#include "spf/check.h"

enum {
    /* Each client has its limit, but a hostile tree can give every client a path of its own. */
    MOST_DNS_TERMS = 2000,
    MOST_NOTES = 50,
};

struct attempt {
    struct survey *survey;
    const struct survey_options *options;
    struct dns_view *view;
    struct walk walk;
    /* The clients whose check ends, or may end, in an error. */
    struct address_set stopped;
    unsigned dns_terms;
    size_t weight; /* of what was read, and is not yet charged to any client */
    bool is_waiting;
    bool out_of_memory;
};

/* A term, and the domain whose record holds it. */
struct spot {
    struct span domain;
    const struct spf_term *term;
};

struct exits {
    struct address_set passed;
    struct address_set others; /* fail, softfail and neutral */
};

static void walk_domain(struct attempt *attempt, struct span domain, const struct spot *from,
                        struct address_set *clients, struct exits *exits);

static void release(struct attempt *attempt, struct address_set *set)
{
    attempt->out_of_memory |= !address_set_free(set);
}

static void move_all(struct attempt *attempt, struct address_set *from, struct address_set *to)
{
    address_set_add_all(to, from);
    release(attempt, from);
}

static void keep_note(struct attempt *attempt, struct span text, bool is_failure)
{
    struct survey *survey = attempt->survey;
    struct survey_note **end = &survey->notes;
    size_t count = 0;
    survey->has_failed |= is_failure;
    for (; *end; end = &(*end)->next) {
        if (span_equal((*end)->text, text))
            return;
        count += (*end)->is_failure == is_failure;
    }
    if (count == MOST_NOTES)
        return;
    struct survey_note *note = arena_alloc(&survey->arena, sizeof *note);
    if (!note || !arena_copy(&survey->arena, text, &note->text)) {
        attempt->out_of_memory = true;
        return;
    }
    note->is_failure = is_failure;
    *end = note;
}

static void note(struct attempt *attempt, const struct spot *spot, bool is_failure,
                 const char *format, ...) __attribute__((format(printf, 4, 5)));
static void note(struct attempt *attempt, const struct spot *spot, bool is_failure,
                 const char *format, ...)
{
    struct buffer text = {0};
    if (spot)
        buffer_printf(&text,
                      "%.*s in the record of %.*s: ", SPAN_ARGS(span_take(spot->term->text, 300)),
                      SPAN_ARGS(spot->domain));
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    attempt->out_of_memory |= text.failed;
    keep_note(attempt, buffer_span(&text), is_failure);
    buffer_free(&text);
}

/* Unlike a check, a survey needs the answer for every term. So while it waits for one, it goes on
 * and asks early for the others. */
static bool is_at_hand(const struct attempt *attempt, struct dns_question question)
{
    bool is_fresh = false;
    dns_answer_release(dns_view_peek(attempt->view, question, &is_fresh));
    if (!is_fresh && attempt->options->limits->fetch_ahead)
        dns_view_ask_early(attempt->view, question);
    return is_fresh;
}

static const struct dns_answer *ask(void *context, struct dns_question question)
{
    struct attempt *attempt = context;
    const struct dns_answer *answer = NULL;
    if (attempt->is_waiting && !is_at_hand(attempt, question))
        return NULL;
    const enum outcome outcome = dns_view_get(attempt->view, question, &answer);
    attempt->is_waiting |= outcome == OUTCOME_WAIT;
    attempt->out_of_memory |= outcome == OUTCOME_FAILED;
    if (outcome != OUTCOME_DONE)
        return NULL;
    attempt->weight += answer->weight;
    /* That a name is absent need not come with a TTL. */
    if ((answer->status == DNS_FOUND || answer->ttl) && answer->ttl < attempt->survey->lowest_ttl)
        attempt->survey->lowest_ttl = answer->ttl;
    return answer;
}

static void stop_at_failure(struct attempt *attempt, const struct dns_answer *answer,
                            struct address_set *clients)
{
    note(attempt, NULL, true, "the DNS lookup of %.*s (%s) %s", SPAN_ARGS(answer->question.name),
         dns_type_name(answer->question.type),
         answer->status == DNS_DEADLINE ? "had no answer within spf_timeout" : "failed");
    move_all(attempt, clients, &attempt->stopped);
}

/* Charges each client for what was just read, and stops those that pass the limit. */
static void weigh(struct attempt *attempt, struct address_set *clients)
{
    struct address_range *ranges = address_set_ranges(clients);
    size_t kept = 0;
    for (size_t i = 0; i < address_set_count(clients); i++) {
        ranges[i].weight += attempt->weight;
        if (ranges[i].weight <= SPF_MAX_WEIGHT)
            ranges[kept++] = ranges[i];
        else
            address_set_add(&attempt->stopped, ranges[i]);
    }
    if (kept < address_set_count(clients))
        note(attempt, NULL, false,
             "for some clients its records and their DNS answers can take more than 1 MiB, which "
             "is permerror");
    clients->ranges.length = kept * sizeof *ranges;
    attempt->weight = 0;
}

/* Counts a DNS term or a void lookup for each client, and stops those that pass the limit. */
static void count(struct attempt *attempt, const struct spot *spot, struct address_set *clients,
                  bool is_void)
{
    const struct spf_options *limits = attempt->options->limits;
    struct address_range *ranges = address_set_ranges(clients);
    size_t kept = 0;
    for (size_t i = 0; i < address_set_count(clients); i++) {
        if (is_void ? spf_count_void(&ranges[i].void_lookups, limits)
                    : spf_count_term(&ranges[i].dns_terms, limits))
            ranges[kept++] = ranges[i];
        else
            address_set_add(&attempt->stopped, ranges[i]);
    }
    if (kept < address_set_count(clients))
        note(attempt, spot, false, "clients can pass the limit of %u %s here, which is permerror",
             is_void ? limits->max_void_lookups : limits->max_dns_terms,
             is_void ? "void lookups" : "DNS terms");
    clients->ranges.length = kept * sizeof *ranges;
}

static void set_permit(struct address_set *set, struct permit *permit)
{
    for (size_t i = 0; i < address_set_count(set); i++)
        address_set_ranges(set)[i].permit = permit;
}

static void grant(struct attempt *attempt, const struct spot *spot, struct address_set *matched,
                  unsigned prefix)
{
    if (address_set_count(matched) == 0)
        return;
    struct arena *arena = &attempt->survey->arena;
    struct permit *permit = arena_alloc(arena, sizeof *permit);
    if (!permit || !arena_copy(arena, spot->term->text, &permit->term)) {
        attempt->out_of_memory = true;
        return;
    }
    permit->domain = attempt->survey->domain;
    permit->record_domain = spot->domain;
    permit->is_wide = walk_is_wide(attempt->walk.family, prefix);
    set_permit(matched, permit);
}

static void match_hosts(struct attempt *attempt, const struct spot *spot, struct span target,
                        struct address_set *clients, struct address_set *matched)
{
    const struct walk_hosts hosts = walk_look_up_hosts(&attempt->walk, spot->term, target);
    const unsigned prefix =
        spot->term->kind == SPF_TERM_EXISTS ? 0 : walk_prefix(&attempt->walk, spot->term);
    weigh(attempt, clients);
    if (hosts.too_many_mx) {
        note(attempt, spot, false, "more than %d MX hosts give permerror", SPF_MAX_HOSTS);
        move_all(attempt, clients, &attempt->stopped);
    }
    for (size_t i = 0; i < hosts.count && address_set_count(clients); i++) {
        const struct dns_answer *answer = hosts.answers[i];
        if (dns_answer_is_error(answer))
            stop_at_failure(attempt, answer, clients);
        for (size_t j = 0; j < answer->count; j++)
            address_set_take(clients, address_range_of(answer->records[j].address, prefix),
                             matched);
    }
    grant(attempt, spot, matched, prefix);
    if (hosts.void_lookup)
        count(attempt, spot, clients, true);
}

static void match_perhaps(struct attempt *attempt, const struct spot *spot,
                          struct address_set *clients, struct address_set *matched)
{
    const enum spf_term_kind kind = spot->term->kind;
    /* An unknown record, or unknown MX hosts, can give permerror. */
    const bool can_stop = kind == SPF_TERM_MX || kind >= SPF_TERM_INCLUDE;
    note(attempt, spot, false,
         "this depends on the client or the sender%s; only what is sure to "
         "pass is listed",
         can_stop ? ", and can give permerror" : "");
    if (can_stop) {
        move_all(attempt, clients, &attempt->stopped);
        return;
    }
    address_set_add_all(matched, clients);
    set_permit(matched, NULL);
    count(attempt, spot, clients, true);
}

/* `exits` is for a redirect, whose result is that of its record. */
static void match_by_dns(struct attempt *attempt, const struct spot *spot,
                         struct address_set *clients, struct address_set *matched,
                         struct exits *exits)
{
    const struct spf_term *term = spot->term;
    struct span target;
    count(attempt, spot, clients, false);
    if (address_set_count(clients) == 0)
        return;
    if (++attempt->dns_terms > MOST_DNS_TERMS) {
        note(attempt, NULL, true, "its records lead to over %d DNS terms", MOST_DNS_TERMS);
        move_all(attempt, clients, &attempt->stopped);
    } else if (term->kind == SPF_TERM_PTR || walk_find_macro(term, "sliph")) {
        match_perhaps(attempt, spot, clients, matched);
    } else if (!walk_expand_target(&attempt->walk, term, spot->domain, &attempt->survey->arena,
                                   &target)) {
        attempt->out_of_memory = true;
    } else if (term->kind == SPF_TERM_REDIRECT) {
        walk_domain(attempt, target, spot, clients, exits);
    } else if (term->kind == SPF_TERM_INCLUDE) {
        struct exits inner = {0};
        walk_domain(attempt, target, spot, clients, &inner);
        move_all(attempt, &inner.passed, matched);
        move_all(attempt, &inner.others, clients);
    } else {
        match_hosts(attempt, spot, target, clients, matched);
    }
}

static void walk_terms(struct attempt *attempt, struct span domain, const struct spf_record *record,
                       struct address_set *clients, struct exits *exits)
{
    struct spot spot = {domain, NULL};
    while (address_set_count(clients) && !attempt->out_of_memory &&
           (spot.term = walk_next_term(&attempt->walk, record, spot.term))) {
        const struct spf_term *term = spot.term;
        struct address_set matched = {0};
        if (term->kind == SPF_TERM_ALL) {
            move_all(attempt, clients, &matched);
            grant(attempt, &spot, &matched, 0);
        } else if (term->kind <= SPF_TERM_IP6) {
            const unsigned prefix = walk_prefix(&attempt->walk, term);
            address_set_take(clients, address_range_of(term->network, prefix), &matched);
            grant(attempt, &spot, &matched, prefix);
        } else {
            match_by_dns(attempt, &spot, clients, &matched, exits);
        }
        move_all(attempt, &matched, term->result == SPF_PASS ? &exits->passed : &exits->others);
    }
    move_all(attempt, clients, &exits->others);
}

static const char *fault_of(enum spf_problem problem)
{
    if (problem == SPF_PROBLEM_MALFORMED_DOMAIN)
        return "is not a valid domain name";
    if (problem == SPF_PROBLEM_SEVERAL_RECORDS)
        return "has more than one SPF record";
    if (problem == SPF_PROBLEM_NONE)
        return "has a record with a syntax error";
    return problem == SPF_PROBLEM_NO_DOMAIN ? "does not exist" : "has no SPF record";
}

/* The parsed record stays with its answer, as in the evaluator. */
static const struct spf_record *parse(struct attempt *attempt, const struct walk_record *found)
{
    if (found->texts->compiled)
        return found->texts->compiled;
    struct spf_record *record = spf_record_parse(found->text);
    if (record)
        dns_view_attach(attempt->view, found->texts, record, spf_record_size(record));
    attempt->out_of_memory |= !record;
    return record;
}

/* Leaves `clients` empty. `from` is NULL for the domain that was asked about. */
static void walk_domain(struct attempt *attempt, struct span domain, const struct spot *from,
                        struct address_set *clients, struct exits *exits)
{
    const struct walk_record found = walk_read_record(&attempt->walk, domain);
    const struct spf_record *record = found.problem ? NULL : parse(attempt, &found);
    attempt->weight += record ? spf_record_size(record) : 0;
    weigh(attempt, clients);
    if (record && !record->error.fault) {
        walk_terms(attempt, domain, record, clients, exits);
    } else if (found.problem != SPF_PROBLEM_DNS) {
        note(attempt, from, false, "%.*s %s, so %s", SPAN_ARGS(domain), fault_of(found.problem),
             from ? "clients that get this far get permerror" : "no client passes");
        move_all(attempt, clients, &attempt->stopped);
    } else if (found.texts) {
        stop_at_failure(attempt, found.texts, clients);
    } else {
        /* The answer has yet to come, so this attempt will be thrown away. */
        move_all(attempt, clients, &exits->others);
    }
}

/* Warns of private and loopback addresses, which would exempt the receiver's own hosts. */
static void note_local_addresses(struct attempt *attempt, const struct address_range *range)
{
    for (const struct ip_local_network *known = ip_local_networks; known->kind; known++) {
        const struct ip_network *network = &known->network;
        const struct address_range local = address_range_of(network->address, network->prefix);
        if (network->address.family == attempt->walk.family &&
            address_compare(&local.first, &range->last) <= 0 &&
            address_compare(&range->first, &local.last) <= 0)
            note(attempt, NULL, false,
                 "%.*s in the record of %.*s: this lists %s addresses, which on your network are "
                 "not the sender's",
                 SPAN_ARGS(range->permit->term), SPAN_ARGS(range->permit->record_domain),
                 known->kind);
    }
}

static void keep_passed(struct attempt *attempt, const struct address_set *passed,
                        struct address_set *kept)
{
    for (size_t i = 0; i < address_set_count(passed); i++) {
        const struct address_range *range = &address_set_ranges(passed)[i];
        const struct permit *permit = range->permit;
        if (permit && (!permit->is_wide || attempt->options->keeps_wide)) {
            address_set_add(kept, *range);
            note_local_addresses(attempt, range);
        } else if (permit) {
            note(attempt, NULL, false,
                 "%.*s in the record of %.*s: this lets a very wide network pass, which is left "
                 "out; --wide lists it",
                 SPAN_ARGS(permit->term), SPAN_ARGS(permit->record_domain));
        }
    }
    attempt->out_of_memory |= kept->ranges.failed;
}

/* A check takes ::ffff:a.b.c.d for an IPv4 client. */
static struct address_range mapped_range(void)
{
    return address_range_of((struct ip_address){0, UINT64_C(0xffff) << 32, IP_V6}, 96);
}

static void survey_family(struct attempt *attempt, enum ip_family family, struct address_set *kept)
{
    struct address_set clients = {0};
    struct exits exits = {0};
    attempt->walk.family = family;
    attempt->dns_terms = 0;
    address_set_add(&clients, address_range_of((struct ip_address){.family = family}, 0));
    if (family == IP_V6)
        address_set_take(&clients, mapped_range(), NULL);
    walk_domain(attempt, attempt->survey->domain, NULL, &clients, &exits);
    move_all(attempt, &attempt->stopped, &exits.others);
    for (size_t i = 0; i < address_set_count(&exits.others); i++)
        address_set_take(&exits.passed, address_set_ranges(&exits.others)[i], NULL);
    keep_passed(attempt, &exits.passed, kept);
    release(attempt, &exits.passed);
    release(attempt, &exits.others);
}

static bool is_whole_space(const struct address_set *set)
{
    if (!address_set_find(set, &(struct ip_address){0}))
        return false;
    struct ip_address end = address_set_end_of_run(set, 0);
    return !address_increment(&end);
}

static void survey_families(struct attempt *attempt)
{
    struct survey *survey = attempt->survey;
    const struct survey_options *options = attempt->options;
    if (options->ipv6)
        survey_family(attempt, IP_V6, &survey->ipv6);
    /* If the mapped addresses pass too, +all is ::/0 and not 96 networks around them. */
    struct address_range mapped = mapped_range();
    struct ip_address next = mapped.last;
    address_increment(&next);
    const struct address_range *neighbour =
        options->keeps_wide ? address_set_find(&survey->ipv6, &next) : NULL;
    if (options->ipv4 || neighbour)
        survey_family(attempt, IP_V4, &survey->ipv4);
    if (neighbour && is_whole_space(&survey->ipv4)) {
        mapped.permit = neighbour->permit;
        address_set_add(&survey->ipv6, mapped);
        attempt->out_of_memory |= survey->ipv6.ranges.failed;
    }
    if (!options->ipv4)
        release(attempt, &survey->ipv4);
}

enum outcome survey_attempt(struct survey *survey, const struct survey_options *options,
                            struct dns_view *view)
{
    survey_free(survey);
    *survey = (struct survey){survey->domain, .lowest_ttl = UINT32_MAX};
    struct attempt attempt = {survey, options, .view = view};
    attempt.walk = (struct walk){ask, &attempt, .sender_domain = survey->domain};
    dns_view_begin(view, options->limits->timeout_ms);
    dns_view_renew_early(view);
    survey_families(&attempt);
    if (attempt.out_of_memory)
        return OUTCOME_FAILED;
    return attempt.is_waiting ? OUTCOME_WAIT : OUTCOME_DONE;
}

void survey_free(struct survey *survey)
{
    address_set_free(&survey->ipv4);
    address_set_free(&survey->ipv6);
    arena_free(&survey->arena);
}
