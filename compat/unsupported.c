/* libspf2's compiler, test zones and raw lookups. They are exported so that every program loads,
 * and each fails in the way that its callers already test for. */
#include "compat/compat.h"

/* The interface fixes the parameters, of which most go unused. */
#pragma GCC diagnostic ignored "-Wunused-parameter"
/* NOLINTBEGIN(misc-unused-parameters,readability-non-const-parameter) */

#define REFUSE(response)                                                                           \
    SPF_response_add_error(response, SPF_E_NOT_CONFIG, "spfacl's libspf2 does not offer %s",       \
                           __func__)

SPF_record_t *SPF_record_new(SPF_server_t *server, const char *text)
{
    return NULL;
}

/* No record or macro is ever made, so these two have nothing to free. */
void SPF_record_free(SPF_record_t *record)
{
}

void SPF_macro_free(SPF_macro_t *macro)
{
}

SPF_errcode_t SPF_record_compile(SPF_server_t *server, SPF_response_t *response,
                                 SPF_record_t **record, const char *text)
{
    if (record)
        *record = NULL;
    return REFUSE(response);
}

SPF_errcode_t SPF_record_compile_macro(SPF_server_t *server, SPF_response_t *response,
                                       SPF_macro_t **macro, const char *text)
{
    if (macro)
        *macro = NULL;
    return REFUSE(response);
}

SPF_errcode_t SPF_server_get_record(SPF_server_t *server, SPF_request_t *request,
                                    SPF_response_t *response, SPF_record_t **record)
{
    if (record)
        *record = NULL;
    return REFUSE(response);
}

SPF_errcode_t SPF_record_interpret(SPF_record_t *record, SPF_request_t *request,
                                   SPF_response_t *response, int depth)
{
    return REFUSE(response);
}

SPF_errcode_t SPF_record_expand_data(SPF_server_t *server, SPF_request_t *request,
                                     SPF_response_t *response, SPF_data_t *data, size_t length,
                                     char **buffer, size_t *size)
{
    return REFUSE(response);
}

SPF_errcode_t SPF_record_find_mod_value(SPF_server_t *server, SPF_request_t *request,
                                        SPF_response_t *response, SPF_record_t *record,
                                        const char *name, char **buffer, size_t *size)
{
    return REFUSE(response);
}

SPF_errcode_t SPF_record_print(SPF_record_t *record)
{
    return SPF_E_NOT_CONFIG;
}

SPF_errcode_t SPF_record_stringify(SPF_record_t *record, char **buffer, size_t *size)
{
    return SPF_E_NOT_CONFIG;
}

SPF_errcode_t SPF_request_get_exp(SPF_server_t *server, SPF_request_t *request,
                                  SPF_response_t *response, SPF_record_t *record, char **buffer,
                                  size_t *size)
{
    return REFUSE(response);
}

SPF_errcode_t SPF_i_done(SPF_response_t *response, SPF_result_t result, SPF_reason_t reason,
                         SPF_errcode_t code)
{
    return REFUSE(response);
}

const char *SPF_request_get_client_dom(SPF_request_t *request)
{
    return NULL;
}

char *SPF_dns_get_client_dom(SPF_dns_server_t *layer, SPF_request_t *request)
{
    return NULL;
}

SPF_dns_server_t *SPF_dns_null_new(SPF_dns_server_t *below, const char *name, int debug)
{
    return NULL;
}

SPF_dns_server_t *SPF_dns_test_new(SPF_dns_server_t *below, const char *name, int debug)
{
    return NULL;
}

SPF_dns_server_t *SPF_dns_zone_new(SPF_dns_server_t *below, const char *name, int debug)
{
    return NULL;
}

SPF_errcode_t SPF_dns_zone_add_str(SPF_dns_server_t *layer, const char *domain, ns_type type,
                                   SPF_dns_stat_t status, const char *data)
{
    return SPF_E_NOT_CONFIG;
}

/* Callers read the set without a test for NULL, so the failure is inside it. */
SPF_dns_rr_t *SPF_dns_lookup(SPF_dns_server_t *layer, const char *domain, ns_type type,
                             int should_cache)
{
    return SPF_dns_rr_new_init(layer, domain, type, 0, NO_RECOVERY);
}

SPF_dns_rr_t *SPF_dns_rlookup(SPF_dns_server_t *layer, struct in_addr client, ns_type type,
                              int should_cache)
{
    return SPF_dns_lookup(layer, NULL, type, should_cache);
}

SPF_dns_rr_t *SPF_dns_rlookup6(SPF_dns_server_t *layer, struct in6_addr client, ns_type type,
                               int should_cache)
{
    return SPF_dns_lookup(layer, NULL, type, should_cache);
}

/* Our cache follows the TTLs of DNS and dns_cache_size. */
void SPF_dns_cache_set_ttl(SPF_dns_server_t *layer, time_t min_ttl, time_t err_ttl, time_t txt_ttl,
                           time_t rdns_ttl)
{
}

void SPF_dns_set_conserve_cache(SPF_dns_server_t *layer, int conserve)
{
}

/* NOLINTEND(misc-unused-parameters,readability-non-const-parameter) */
