/* The second engine: libspf2 itself, reading DNS through our view. */
#include "spf/attempt.h"
#include "spf/libspf2_loader.h"
#include "spf/record.h"

/* Replaces the library's default explanation, which links to a site that is gone. */
#define UNEXPLAINED "spfacl-unexplained"

/* The library counts terms for each record, so nested includes could keep it busy for years. */
enum { MOST_LOOKUPS = 250 };

struct dns_layer {
    SPF_dns_server_t server;
    const struct libspf2 *library;
    struct spf_attempt *attempt;
    const struct dns_answer *failure;
    const struct dns_answer *first;
    unsigned lookups;
};

static bool copy_record(const struct libspf2 *library, SPF_dns_rr_t *set,
                        const union dns_record *record)
{
    unsigned char address[16];
    const bool is_address = set->rr_type == ns_t_a || set->rr_type == ns_t_aaaa;
    if (is_address)
        ip_to_bytes(&record->address, address);
    const struct span bytes =
        is_address ? (struct span){(const char *)address, sizeof address} : record->text;
    if (library->dns_rr_buf_realloc(set, set->num_rr, bytes.length + 1) != SPF_E_SUCCESS)
        return false;
    char *room = (char *)set->rr[set->num_rr++];
    memcpy(room, bytes.data, bytes.length);
    room[bytes.length] = '\0';
    return true;
}

static SPF_dns_stat_t status_of(const struct dns_answer *answer)
{
    if (!answer || dns_answer_is_error(answer))
        return TRY_AGAIN;
    if (answer->status == DNS_FOUND)
        return 0; /* NETDB_SUCCESS, which musl does not name */
    return answer->status == DNS_NO_DATA ? NO_DATA : HOST_NOT_FOUND;
}

/*
 * An answer that has not come yet is a failure to the library. Its result is then thrown away, and
 * the attempt is made again.
 */
static SPF_dns_rr_t *look_up(SPF_dns_server_t *server, const char *name, ns_type type, int cache)
{
    (void)cache;
    struct dns_layer *layer = (struct dns_layer *)server;
    const struct libspf2 *library = layer->library;
    struct spf_attempt *attempt = layer->attempt;
    if (type != ns_t_a && type != ns_t_aaaa && type != ns_t_mx && type != ns_t_ptr &&
        type != ns_t_txt)
        return library->dns_rr_new_init(server, name, type, 0, NO_DATA);

    const struct dns_answer *answer = NULL;
    if (attempt->outcome == OUTCOME_DONE && ++layer->lookups <= MOST_LOOKUPS)
        answer =
            spf_attempt_ask(attempt, domain_without_final_dot(span_of(name)), (enum dns_type)type);
    if (!layer->first)
        layer->first = answer;
    if (answer && dns_answer_is_error(answer))
        layer->failure = answer;
    SPF_dns_rr_t *set = library->dns_rr_new_init(server, name, type, 0, status_of(answer));
    for (size_t i = 0; set && answer && i < answer->count && attempt->outcome == OUTCOME_DONE; i++)
        if (!copy_record(library, set, &answer->records[i]))
            attempt->outcome = OUTCOME_FAILED;
    return set;
}

static const char *terminated(struct spf_attempt *attempt, struct span text)
{
    struct buffer *scratch = &attempt->checker->scratch;
    buffer_clear(scratch);
    buffer_add(scratch, text);
    if (scratch->failed)
        attempt->outcome = OUTCOME_FAILED;
    return buffer_text(scratch);
}

static bool configure(const struct libspf2 *library, struct spf_attempt *attempt,
                      SPF_server_t *server)
{
    const struct spf_options *options = &attempt->verdict->request.options;
    SPF_response_t *response = NULL;
    const bool done =
        !library->server_set_max_dns_mech(server, (int)options->max_dns_terms) &&
        !library->server_set_rec_dom(server, terminated(attempt, options->receiver)) &&
        !library->server_set_explanation(server, UNEXPLAINED, &response);
    if (response)
        library->response_free(response);
    return done;
}

static bool describe(const struct libspf2 *library, struct spf_attempt *attempt,
                     SPF_request_t *request)
{
    const struct spf_macro_values *values = &attempt->verdict->values;
    union {
        unsigned char bytes[16];
        struct in_addr v4;
        struct in6_addr v6;
    } client;
    ip_to_bytes(&values->ip, client.bytes);
    if (values->ip.family == IP_V6)
        library->request_set_ipv6(request, client.v6);
    else
        library->request_set_ipv4(request, client.v4);
    if (library->request_set_helo_dom(request, terminated(attempt, values->helo)))
        return false;
    struct buffer *sender = &attempt->checker->scratch;
    buffer_clear(sender);
    buffer_printf(sender, "%.*s@%.*s", SPAN_ARGS(values->local_part),
                  SPAN_ARGS(values->sender_domain));
    return !sender->failed && !library->request_set_env_from(request, buffer_text(sender));
}

static enum spf_result translate(SPF_result_t result, bool dns_failed)
{
    static const enum spf_result results[] = {
        [SPF_RESULT_NEUTRAL] = SPF_NEUTRAL,     [SPF_RESULT_PASS] = SPF_PASS,
        [SPF_RESULT_FAIL] = SPF_FAIL,           [SPF_RESULT_SOFTFAIL] = SPF_SOFTFAIL,
        [SPF_RESULT_NONE] = SPF_NONE,           [SPF_RESULT_TEMPERROR] = SPF_TEMPERROR,
        [SPF_RESULT_PERMERROR] = SPF_PERMERROR,
    };
    if (result == SPF_RESULT_INVALID || (size_t)result >= COUNT_OF(results))
        return dns_failed ? SPF_TEMPERROR : SPF_PERMERROR;
    return results[result];
}

/*
 * Has the native engine make the explanation. Debian's libspf2 1.2.10 turns the spaces of an
 * explanation into "%", and skips the macro after each.
 */
static void explain_natively(struct spf_attempt *attempt)
{
    struct spf_attempt_copy copy;
    if (attempt->verdict->request.result_only)
        return;
    spf_run_native(spf_attempt_on_a_copy(&copy, attempt));
    attempt->outcome = copy.attempt.outcome;
    attempt->verdict->explanation = copy.verdict.explanation;
}

static void read_response(const struct dns_layer *layer, SPF_response_t *response,
                          SPF_errcode_t code)
{
    const struct libspf2 *library = layer->library;
    struct spf_attempt *attempt = layer->attempt;
    struct spf_verdict *verdict = attempt->verdict;
    verdict->result = translate(response->result, layer->failure != NULL);
    verdict->dns_terms = (unsigned)response->num_dns_mech;
    if (layer->lookups > MOST_LOOKUPS) {
        verdict->result = SPF_PERMERROR;
        spf_attempt_blame(attempt, SPF_PROBLEM_TOO_MANY_TERMS, verdict->values.domain);
        return;
    }

    const bool no_domain = layer->first && layer->first->status == DNS_NO_DOMAIN;
    if (verdict->result == SPF_NONE)
        spf_attempt_blame(attempt, no_domain ? SPF_PROBLEM_NO_DOMAIN : SPF_PROBLEM_NO_RECORD,
                          verdict->values.domain);
    else if (verdict->result == SPF_TEMPERROR && layer->failure)
        spf_attempt_blame_dns(attempt, layer->failure);
    else if (verdict->result == SPF_TEMPERROR || verdict->result == SPF_PERMERROR)
        spf_attempt_blame(attempt, SPF_PROBLEM_LIBSPF2, span_of(library->strerror(code)));

    const struct span explanation = span_of(response->explanation);
    if (verdict->result == SPF_FAIL && explanation.length &&
        !span_equal(explanation, SPAN(UNEXPLAINED)))
        explain_natively(attempt);

    /* The library does not say which record it read. */
    verdict->record = verdict->request.record;
    if (!verdict->record.length && layer->first)
        (void)spf_select_record(layer->first, SPF_SCOPE_SPF, &verdict->record);
}

static void query(const struct dns_layer *layer, SPF_request_t *request)
{
    const struct libspf2 *library = layer->library;
    struct spf_attempt *attempt = layer->attempt;
    const struct span record = attempt->verdict->request.record;
    SPF_response_t *response = NULL;
    const SPF_errcode_t code =
        record.length
            ? library->request_query_fallback(request, &response, terminated(attempt, record))
            : library->request_query_mailfrom(request, &response);
    if (!response || code == SPF_E_NO_MEMORY)
        attempt->outcome = OUTCOME_FAILED;
    else if (attempt->outcome == OUTCOME_DONE)
        read_response(layer, response, code);
    if (response)
        library->response_free(response);
}

void spf_run_libspf2(struct spf_attempt *attempt)
{
    struct libspf2 loaded;
    struct error error;
    if (!libspf2_load(&loaded, &error)) {
        attempt->verdict->result = SPF_TEMPERROR;
        spf_attempt_blame(attempt, SPF_PROBLEM_LIBSPF2, span_of(error.text));
        return;
    }
    const struct libspf2 *library = &loaded;
    struct dns_layer layer = {
        .server = {.lookup = look_up, .name = "spfacl"}, .library = library, .attempt = attempt};
    SPF_server_t *server = library->server_new_dns(&layer.server, 0);
    SPF_request_t *request =
        server && configure(library, attempt, server) ? library->request_new(server) : NULL;
    if (request && describe(library, attempt, request))
        query(&layer, request);
    else
        attempt->outcome = OUTCOME_FAILED;
    if (request)
        library->request_free(request);
    if (server)
        library->server_free(server);
}
