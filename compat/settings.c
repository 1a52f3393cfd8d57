#include "compat/settings.h"

#include <errno.h>
#include <sys/stat.h>

#include "acl/config.h"
#include "compat/log.h"

/* Fixed at build time. The environment has no say, since Exim is setuid. */
#ifndef COMPAT_SETTINGS_FILE
#define COMPAT_SETTINGS_FILE "/etc/spfacl/libspf2.conf"
#endif

/* The calling program makes the decisions, and chooses its own guess. */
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
        error_set(error, "%s", spfacl_error_message(cause));
        spfacl_error_free(cause);
        return NULL;
    }
    const char *idle = idle_setting(config);
    if (idle) {
        error_set(error, COMPAT_SETTINGS_FILE ": %s has no effect in this file", idle);
        compat_log(error);
    }
    return config;
}

spfacl_config *compat_settings_load(bool *is_bad)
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
