/* The real libspf2, loaded on demand and by its full path. It is never linked, because on some
 * machines its name leads to our stand-in. */
#ifndef SPFACL_SPF_LIBSPF2_LOADER_H
#define SPFACL_SPF_LIBSPF2_LOADER_H

#include <spf2/spf.h>

#include "base/error.h"

/* Loads it if need be. Fails if it is missing, is the stand-in, or was configured out. */
bool libspf2_is_usable(struct error *error);

#define LIBSPF2_CALLS(CALL)                                                                        \
    CALL(dns_rr_buf_realloc)                                                                       \
    CALL(dns_rr_new_init)                                                                          \
    CALL(request_free)                                                                             \
    CALL(request_new)                                                                              \
    CALL(request_query_fallback)                                                                   \
    CALL(request_query_mailfrom)                                                                   \
    CALL(request_set_env_from)                                                                     \
    CALL(request_set_helo_dom)                                                                     \
    CALL(request_set_ipv4)                                                                         \
    CALL(request_set_ipv6)                                                                         \
    CALL(response_free)                                                                            \
    CALL(server_free)                                                                              \
    CALL(server_new_dns)                                                                           \
    CALL(server_set_explanation)                                                                   \
    CALL(server_set_max_dns_mech)                                                                  \
    CALL(server_set_rec_dom)                                                                       \
    CALL(strerror)

/* Each member is the library's function of that name, less "SPF_". */
struct libspf2 {
#define LIBSPF2_MEMBER(name) __typeof__(SPF_##name) *(name);
    LIBSPF2_CALLS(LIBSPF2_MEMBER)
#undef LIBSPF2_MEMBER
};

/* The library stays loaded, so there is nothing to release. */
bool libspf2_load(struct libspf2 *library, struct error *error);

#endif
