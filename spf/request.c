#include "spf/request.h"

#include "base/nearest.h"
#include "spf/libspf2_loader.h"

struct spf_options spf_default_options(void)
{
    /* RFC 7208 section 4.6.4. */
    return (struct spf_options){
        .engine = SPF_ENGINE_NATIVE,
        .max_dns_terms = 10,
        .max_void_lookups = 2,
        .timeout_ms = 20000,
        .fetch_ahead = true,
    };
}

bool spf_engine_parse(struct span name, enum spf_engine *engine, struct error *error)
{
    if (span_equal(name, SPAN("native"))) {
        *engine = SPF_ENGINE_NATIVE;
        return true;
    }
    if (span_equal(name, SPAN("libspf2"))) {
        if (!libspf2_is_usable(error))
            return false;
        *engine = SPF_ENGINE_LIBSPF2;
        return true;
    }
    struct nearest nearest = {.word = name};
    nearest_offer(&nearest, "native");
    nearest_offer(&nearest, "libspf2");
    return nearest_error(&nearest, "engine", error);
}
