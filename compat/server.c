/* libspf2's SPF_server_* calls, which hold what a program has set. */
#include "compat/compat.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/escape.h"
#include "guess/guess.h"

/* The macro or escape that starts the text, or nothing. */
static struct span leading_macro(struct span text)
{
    const bool is_braced = span_starts_with(text, SPAN("%{"));
    const struct span macro = span_take(text, is_braced ? span_find(text, '}') + 1 : 2);
    return spf_macro_check(macro, SPF_MACRO_IN_TEXT).fault ? SPAN("") : macro;
}

/* Takes a character or a macro, and gives what stands for it. */
static struct span take_piece(struct span *rest, unsigned *macros)
{
    const char first = rest->data[0];
    struct span piece = span_take(*rest, 1);
    size_t taken = 1;
    if (first == '%') {
        const struct span macro = leading_macro(*rest);
        const bool counts = span_starts_with(macro, SPAN("%{"));
        const bool stays = macro.length && (!counts || ++*macros <= SPF_MACRO_MAX_COUNT);
        piece = stays ? macro : SPAN("%%");
        taken = stays ? macro.length : 1;
    } else if (!ascii_is_printable(first)) {
        uint32_t code_point = 0;
        const size_t length = utf8_decode(*rest, &code_point);
        piece = ascii_is_space(first) ? SPAN(" ") : SPAN("?");
        taken = length ? length : 1;
    }
    *rest = span_drop(*rest, taken);
    return piece;
}

/* Makes a valid macro string of `given`, in which whatever is no macro stands for itself. */
static void compat_explanation_set(struct compat_explanation *explanation, struct span given)
{
    size_t length = 0;
    for (unsigned macros = 0; given.length;) {
        const struct span piece = take_piece(&given, &macros);
        if (piece.length > sizeof explanation->text - length)
            break;
        memcpy(explanation->text + length, piece.data, piece.length);
        length += piece.length;
    }
    explanation->length = length;
}

/* The DNS layer stays the program's: we neither query it nor free it. */
SPF_server_t *SPF_server_new_dns(SPF_dns_server_t *layer, int debug)
{
    struct compat_server *server = calloc(1, sizeof *server);
    if (!server)
        return NULL;
    server->visible = (SPF_server_t){.resolver = layer,
                                     .max_dns_mech = SPF_MAX_DNS_MECH,
                                     .max_dns_ptr = SPF_MAX_HOSTS,
                                     .max_dns_mx = SPF_MAX_HOSTS,
                                     .debug = debug};
    SPF_server_set_rec_dom(&server->visible, NULL);
    return &server->visible;
}

SPF_server_t *SPF_server_new(SPF_server_dnstype_t type, int debug)
{
    if (type != SPF_DNS_RESOLV && type != SPF_DNS_CACHE)
        return NULL;
    return SPF_server_new_dns(SPF_dns_resolv_new(NULL, NULL, debug), debug);
}

void SPF_server_free(SPF_server_t *server)
{
    struct compat_server *ours = compat_server_of(server);
    if (!ours)
        return;
    compat_pool_free(&ours->pool);
    arena_free(&ours->policy_arena);
    free(ours);
}

SPF_errcode_t SPF_server_set_rec_dom(SPF_server_t *server, const char *name)
{
    struct compat_server *ours = compat_server_of(server);
    if (!ours)
        return SPF_E_NOT_CONFIG;
    char host[sizeof ours->receiver] = "";
    if (!name && gethostname(host, sizeof host - 1) != 0)
        host[0] = '\0';
    const struct span kept = span_take(span_of(name ? name : host), sizeof ours->receiver - 1);
    memmove(ours->receiver, kept.data, kept.length);
    ours->receiver[kept.length] = '\0';
    ours->has_receiver = name != NULL;
    server->rec_dom = ours->receiver;
    return SPF_E_SUCCESS;
}

/* The setting is only stored, since our texts are always printable. */
SPF_errcode_t SPF_server_set_sanitize(SPF_server_t *server, int sanitize)
{
    if (!server)
        return SPF_E_NOT_CONFIG;
    server->sanitize = sanitize;
    return SPF_E_SUCCESS;
}

SPF_errcode_t SPF_server_set_explanation(SPF_server_t *server, const char *text,
                                         SPF_response_t **response)
{
    compat_response_provide(response);
    if (!server)
        return SPF_E_NOT_CONFIG;
    compat_explanation_set(&compat_server_of(server)->explanation, span_of(text));
    return SPF_E_SUCCESS;
}

static SPF_errcode_t compile_policy(struct arena *arena, struct span terms, struct span *policy,
                                    struct error *error)
{
    if (!span_trim(terms).length || guess_compile(arena, terms, policy, error))
        return SPF_E_SUCCESS;
    struct spf_record *record = error_is_no_memory(error) ? NULL : spf_record_parse(*policy);
    const SPF_errcode_t code = record ? compat_code_of_fault(record->error.fault) : SPF_E_NO_MEMORY;
    free(record);
    return code;
}

SPF_errcode_t SPF_server_set_localpolicy(SPF_server_t *server, const char *policy,
                                         int use_default_whitelist, SPF_response_t **response)
{
    /* The default whitelist, spf.trusted-forwarder.org, is gone. Asking it could only change
     * results by failing, or let whoever gets the name pass any sender. */
    (void)use_default_whitelist;
    struct compat_server *ours = compat_server_of(server);
    compat_response_provide(response);
    if (!ours)
        return SPF_E_NOT_CONFIG;
    struct arena arena = {0};
    struct span record = SPAN("");
    struct error error;
    const SPF_errcode_t code = compile_policy(&arena, span_of(policy), &record, &error);
    if (code != SPF_E_SUCCESS) {
        arena_free(&arena);
        return SPF_response_add_error(response ? *response : NULL, code, "local policy: %s",
                                      error.text);
    }
    arena_free(&ours->policy_arena);
    ours->policy_arena = arena;
    ours->local_policy = record;
    return SPF_E_SUCCESS;
}

SPF_errcode_t SPF_server_set_max_dns_mech(SPF_server_t *server, int limit)
{
    if (!server)
        return SPF_E_NOT_CONFIG;
    server->max_dns_mech = limit;
    compat_server_of(server)->has_term_limit = true;
    return SPF_E_SUCCESS;
}

int SPF_server_get_max_dns_mech(SPF_server_t *server)
{
    return server ? server->max_dns_mech : SPF_MAX_DNS_MECH;
}

/* RFC 7208 section 4.6.4 fixes the next two limits. */
SPF_errcode_t SPF_server_set_max_dns_mx(SPF_server_t *server, int limit)
{
    return server && limit == SPF_MAX_HOSTS ? SPF_E_SUCCESS : SPF_E_NOT_CONFIG;
}

int SPF_server_get_max_dns_mx(SPF_server_t *server)
{
    (void)server;
    return SPF_MAX_HOSTS;
}

SPF_errcode_t SPF_server_set_max_dns_ptr(SPF_server_t *server, int limit)
{
    return SPF_server_set_max_dns_mx(server, limit);
}

int SPF_server_get_max_dns_ptr(SPF_server_t *server)
{
    return SPF_server_get_max_dns_mx(server);
}

void compat_server_apply(const struct compat_server *server, struct spf_options *options)
{
    /* A program may also have written the field itself. */
    const int limit = server->visible.max_dns_mech;
    if (limit > SPF_MAX_DNS_TERMS_CEILING)
        options->max_dns_terms = SPF_MAX_DNS_TERMS_CEILING;
    else if (server->has_term_limit || limit != SPF_MAX_DNS_MECH)
        options->max_dns_terms = limit < 0 ? 0 : (unsigned)limit;
    if (server->has_receiver)
        options->receiver = span_of(server->visible.rec_dom);
    if (server->explanation.length)
        options->texts.fallback =
            (struct span){server->explanation.text, server->explanation.length};
}
