/* libspf2's DNS layers and record sets. Programs build them as they set up, but no query goes
 * through them: Exim's layer drops explanations and refuses some names. */
#include "compat/compat.h"

static const SPF_dns_server_t our_resolver = {.name = "spfacl"};

SPF_dns_server_t *SPF_dns_resolv_new(SPF_dns_server_t *below, const char *name, int debug)
{
    (void)name;
    (void)debug;
    return below ? below : (SPF_dns_server_t *)&our_resolver;
}

/* Our resolver has its own cache, so no layer is made, and Exim has none to leak. */
SPF_dns_server_t *SPF_dns_cache_new(SPF_dns_server_t *below, const char *name, int debug,
                                    int cache_bits)
{
    (void)cache_bits;
    return SPF_dns_resolv_new(below, name, debug);
}

/* Layers belong to the program, so they are freed only here, each by its own function. */
void SPF_dns_free(SPF_dns_server_t *top)
{
    for (SPF_dns_server_t *layer = top, *below; layer; layer = below) {
        below = layer->layer_below;
        if (layer->destroy)
            layer->destroy(layer);
    }
}

SPF_dns_rr_t *SPF_dns_rr_new_init(SPF_dns_server_t *layer, const char *domain, ns_type type,
                                  int ttl, SPF_dns_stat_t status)
{
    const struct span name = span_of(domain);
    SPF_dns_rr_t *set = malloc(sizeof *set);
    if (!set)
        return NULL;
    *set = (SPF_dns_rr_t){.domain = compat_copy_text(name),
                          .domain_buf_len = name.length + 1,
                          .rr_type = type,
                          .ttl = ttl,
                          .herrno = status,
                          .source = layer};
    if (set->domain)
        return set;
    free(set);
    return NULL;
}

SPF_dns_rr_t *SPF_dns_rr_new_nxdomain(SPF_dns_server_t *layer, const char *domain)
{
    return SPF_dns_rr_new_init(layer, domain, ns_t_any, 0, HOST_NOT_FOUND);
}

SPF_dns_rr_t *SPF_dns_rr_new(void)
{
    return SPF_dns_rr_new_init(NULL, NULL, ns_t_invalid, 0, HOST_NOT_FOUND);
}

void SPF_dns_rr_free(SPF_dns_rr_t *set)
{
    if (!set)
        return;
    for (int i = 0; i < set->rr_buf_num; i++)
        free(set->rr[i]);
    free(set->rr);
    free(set->rr_buf_len);
    free(set->domain);
    free(set->hook);
    free(set);
}

static bool make_places(SPF_dns_rr_t *set, size_t count)
{
    SPF_dns_rr_data_t **records = realloc(set->rr, count * sizeof(SPF_dns_rr_data_t *));
    if (!records)
        return false;
    set->rr = records;
    size_t *sizes = realloc(set->rr_buf_len, count * sizeof *sizes);
    if (!sizes)
        return false;
    set->rr_buf_len = sizes;
    for (; (size_t)set->rr_buf_num < count; set->rr_buf_num++) {
        records[set->rr_buf_num] = NULL;
        sizes[set->rr_buf_num] = 0;
    }
    return true;
}

SPF_errcode_t SPF_dns_rr_buf_realloc(SPF_dns_rr_t *set, int index, size_t length)
{
    if (!set || index < 0 || (index >= set->rr_buf_num && !make_places(set, (size_t)index + 1)))
        return SPF_E_NO_MEMORY;
    const size_t size = length > sizeof(SPF_dns_rr_data_t) ? length : sizeof(SPF_dns_rr_data_t);
    if (size <= set->rr_buf_len[index])
        return SPF_E_SUCCESS;
    SPF_dns_rr_data_t *record = realloc(set->rr[index], size);
    if (!record)
        return SPF_E_NO_MEMORY;
    set->rr[index] = record;
    set->rr_buf_len[index] = size;
    return SPF_E_SUCCESS;
}

static size_t size_of_record(int type, const SPF_dns_rr_data_t *record)
{
    if (type == ns_t_a || type == ns_t_aaaa)
        return type == ns_t_a ? sizeof record->a : sizeof record->aaaa;
    const bool is_text =
        type == ns_t_mx || type == ns_t_ptr || type == ns_t_txt || type == ns_t_spf;
    return is_text ? strlen((const char *)record) + 1 : 0;
}

SPF_errcode_t SPF_dns_rr_dup(SPF_dns_rr_t **out, SPF_dns_rr_t *set)
{
    SPF_dns_rr_t *copy =
        set ? SPF_dns_rr_new_init(set->source, set->domain, set->rr_type, 0, set->herrno) : NULL;
    *out = NULL;
    if (!copy)
        return SPF_E_NO_MEMORY;
    copy->ttl = set->ttl;
    copy->utc_ttl = set->utc_ttl;
    for (; copy->num_rr < set->num_rr; copy->num_rr++) {
        const SPF_dns_rr_data_t *record = set->rr[copy->num_rr];
        const size_t size = size_of_record((int)set->rr_type, record);
        if (SPF_dns_rr_buf_realloc(copy, copy->num_rr, size) != SPF_E_SUCCESS) {
            SPF_dns_rr_free(copy);
            return SPF_E_NO_MEMORY;
        }
        memcpy(copy->rr[copy->num_rr], record, size);
    }
    *out = copy;
    return SPF_E_SUCCESS;
}
