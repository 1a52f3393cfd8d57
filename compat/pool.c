#include "compat/pool.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "acl/resolver.h"
#include "base/clock.h"
#include "compat/settings.h"

enum {
    /* The fault may pass, so the defaults must not stay for the life of a daemon. */
    BAD_SETTINGS_LIFE_MS = 10000,
    /* Nobody serves an idle resolver, so a query left in flight would be found timed out. */
    UNATTENDED_LIFE_MS = 1000,
};

static void mark_socket(void *context, int socket, int events)
{
    (void)events;
    struct stat status;
    const bool is_socket = fstat(socket, &status) == 0 && S_ISSOCK(status.st_mode);
    *(uint64_t *)context += is_socket ? (uint64_t)status.st_ino * (unsigned)(socket + 1) : 0;
}

/* A sum that changes if one of the resolver's descriptors comes to mean another file. */
static uint64_t mark_sockets(spfacl_resolver *resolver)
{
    uint64_t mark = 0;
    spfacl_resolver_watch(resolver, mark_socket, &mark);
    spfacl_resolver_watch(resolver, NULL, NULL);
    return mark;
}

static void discard(struct compat_worker *worker)
{
    if (!worker)
        return;
    /* A child may have closed what it inherited and reused the numbers. Then it is better to lose
     * the memory than to close the program's files. */
    if (worker->resolver && mark_sockets(worker->resolver) == worker->socket_mark)
        spfacl_resolver_free(worker->resolver);
    spfacl_config_free(worker->config);
    free(worker);
}

static struct compat_worker *create(struct error *error)
{
    struct compat_worker *worker = malloc(sizeof *worker);
    if (!worker) {
        error_no_memory(error);
        return NULL;
    }
    bool is_bad = false;
    spfacl_error *cause = NULL;
    *worker = (struct compat_worker){.config = compat_settings_load(&is_bad),
                                     .owner = getpid(),
                                     .settings_until_ms = UINT64_MAX};
    if (worker->config)
        worker->resolver = spfacl_resolver_new(worker->config, NULL, &cause);
    if (is_bad)
        worker->settings_until_ms = clock_coarse_ms() + BAD_SETTINGS_LIFE_MS;
    if (worker->resolver)
        return worker;
    error_set(error, "%s", spfacl_error_message(cause));
    spfacl_error_free(cause);
    discard(worker);
    return NULL;
}

static bool is_usable(const struct compat_worker *worker)
{
    const uint64_t now_ms = clock_coarse_ms();
    return worker->owner == getpid() && now_ms < worker->settings_until_ms &&
           now_ms < worker->idle_until_ms;
}

struct compat_worker *compat_pool_borrow(struct compat_pool *pool, struct error *error)
{
    for (size_t i = 0; i < COMPAT_MAX_IDLE_WORKERS; i++) {
        struct compat_worker *worker = atomic_exchange(&pool->idle[i], NULL);
        if (worker && is_usable(worker))
            return worker;
        discard(worker);
    }
    return create(error);
}

void compat_pool_give_back(struct compat_pool *pool, struct compat_worker *worker)
{
    worker->socket_mark = mark_sockets(worker->resolver);
    const bool is_asking = dns_client_counters(worker->resolver->client).queries_in_flight > 0;
    worker->idle_until_ms = is_asking ? clock_coarse_ms() + UNATTENDED_LIFE_MS : UINT64_MAX;
    for (size_t i = 0; i < COMPAT_MAX_IDLE_WORKERS; i++) {
        struct compat_worker *vacant = NULL;
        if (atomic_compare_exchange_strong(&pool->idle[i], &vacant, worker))
            return;
    }
    discard(worker);
}

void compat_pool_free(struct compat_pool *pool)
{
    for (size_t i = 0; i < COMPAT_MAX_IDLE_WORKERS; i++)
        discard(atomic_exchange(&pool->idle[i], NULL));
}
