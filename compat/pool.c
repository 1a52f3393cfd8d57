/*
 * The settings and resolvers that queries borrow. Threads and forked processes may share a libspf2
 * server, but not a spfacl configuration or resolver.
 */
#include "compat/compat.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "acl/rules.h"
#include "acl/session.h"
#include "base/clock.h"

/* Fixed at build time. The environment has no say, since Exim is setuid. */
#ifndef COMPAT_SETTINGS_FILE
#define COMPAT_SETTINGS_FILE "/etc/spfacl/libspf2.conf"
#endif

/* Names a setting that has no effect here, where the program decides and guesses for itself. */
static const char *idle_setting(const spfacl_config *config)
{
    if (config->observe_only)
        return "observe_only";
    if (config->setup.default_record.length)
        return "spf_default_rule";
    return config->acls ? "an ACL" : NULL;
}

static spfacl_config *load_file(struct error *error)
{
    spfacl_error *cause = NULL;
    spfacl_config *config = spfacl_config_load(COMPAT_SETTINGS_FILE, &cause);
    if (!config) {
        acl_import_error(error, cause);
        return NULL;
    }
    const char *idle = idle_setting(config);
    if (idle) {
        error_set(error, COMPAT_SETTINGS_FILE ": %s has no effect in this file", idle);
        compat_log(error);
    }
    return config;
}

/* A bad file is logged, sets `is_bad` and gives the defaults. NULL when memory runs out. */
static spfacl_config *compat_settings_load(bool *is_bad)
{
    /* lstat, so that a link to nothing counts as a bad file. */
    struct stat status;
    if (lstat(COMPAT_SETTINGS_FILE, &status) != 0 && errno == ENOENT)
        return spfacl_config_load(NULL, NULL);

    struct error error;
    spfacl_config *config = load_file(&error);
    if (config || error_is_no_memory(&error))
        return config;
    *is_bad = true;
    error_set(&error, "%s; the defaults apply", error.text);
    compat_log(&error);
    return spfacl_config_load(NULL, NULL);
}

enum {
    /* A bad settings file may be mended, so the defaults must not stay for the life of a daemon. */
    BAD_SETTINGS_LIFE_MS = 10000,
    /* Nobody drives an idle resolver, so one with open queries is replaced after this long. */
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
        worker->settings_until_ms = clock_now_ms() + BAD_SETTINGS_LIFE_MS;
    if (worker->resolver)
        return worker;
    acl_import_error(error, cause);
    discard(worker);
    return NULL;
}

static bool is_usable(const struct compat_worker *worker)
{
    const uint64_t now_ms = clock_now_ms();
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
    const bool is_asking = spfacl_resolver_timeout(worker->resolver) >= 0;
    worker->idle_until_ms = is_asking ? clock_now_ms() + UNATTENDED_LIFE_MS : UINT64_MAX;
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
