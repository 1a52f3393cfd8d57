/* The service: the rules, resolver, log and counts of one process. */
#ifndef SPFACL_TRANSACTION_SERVICE_H
#define SPFACL_TRANSACTION_SERVICE_H

#include <sys/queue.h>
#include <sys/stat.h>

#include "base/clock.h"
#include "transaction/log.h"

/* ---- What all the connections of a process share. For one thread. */

struct mta_service {
    spfacl_config *config;
    struct mta_settings settings;
    spfacl_resolver *resolver; /* the caller's */
    struct mta_log log;
    struct mta_metrics metrics;
    struct mta_loader loader; /* set it after init, to allow reloads */
    struct stat watched;      /* of settings.watched_file; zeroed while there is none */
    uint64_t retry_ms;        /* when to try again after a change that could not be loaded */
    uint64_t read_files_ms;   /* when list and lookup files are next looked at */
    LIST_HEAD(, mta_transaction) transactions; /* all, so that a reload can free old rules */
    uint64_t parked_bytes, waiting_bytes; /* the memory of parked and of waiting transactions */
    uint64_t header_bytes;                /* the memory of the message headers that adapters hold */
    unsigned generation;                  /* counts the reloads */
    /* Starts at random, so that a number from an earlier process is not taken for one of ours. */
    uint64_t last_message_number;
    /* Runs after a call has begun to wait, when the resolver's timeout may have changed. */
    void (*on_wait)(void *context);
    void *on_wait_context;
};

/* The service takes over the configuration, and frees it. */
void mta_service_init(struct mta_service *service, spfacl_config *config,
                      const struct mta_settings *settings, spfacl_resolver *resolver);
/*
 * Loads the rules again. A failure is logged, and the old rules stay. A message that has begun
 * always finishes under the rules with which it began.
 */
bool mta_service_reload(struct mta_service *service);
/* Reads the list and lookup files that have changed, if the settings ask for that. */
static inline void mta_service_read_files(struct mta_service *service)
{
    enum { READ_FILES_MS = 1000 };
    service->read_files_ms = clock_now_ms() + READ_FILES_MS;
    if (service->settings.reads_files_early && !spfacl_config_read_files(service->config))
        mta_log(&service->log, MTA_LOG_WARNING, "list and lookup files: out of memory");
}

/* Reloads if the watched file has changed. */
void mta_service_follow_file(struct mta_service *service);
/* Whether any stage has an ACL. */
bool mta_has_rules(const spfacl_config *config);
void mta_service_free(struct mta_service *service);

/* ---- Warnings at load about a configuration that will not do what it seems to. */

/* Warns, with file and line, of rules that need more than Postfix's policy protocol offers. */
void mta_report_postfix_limits(struct mta_service *service);
/* Warns if no stage has an ACL. Exim needs none, since its own rules call the conditions. */
void mta_report_missing_rules(struct mta_service *service);

#endif
