/* Loads the rules from an ACL file, or from a policyd-spf.conf, which it translates first. */
#include "cli/setup.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "acl/rules.h"
#include "acl/session.h"
#include "base/text_file.h"
#include "cli/command.h"
#include "lookup/limits.h"
#include "policyd/file.h"

static void warn(void *context, const struct policyd_warning *warning)
{
    (void)context;
    cli_warn("%s", warning->text);
}

static const struct policyd_listener to_user = {.warn = warn};

static bool read_text(const char *path, struct buffer *text, struct error *error)
{
    if (!text_read_file(path, LIMIT_CONFIG_BYTES, text, error))
        return false;
    text->length = text_plain_spaces(text->data, text->length);
    return true;
}

static bool translate(const char *path, struct span text, struct policyd_listener listener,
                      struct policyd_file *file, struct buffer *rules, struct error *error)
{
    if (!policyd_file_parse(file, path, text, listener))
        return error_no_memory(error);
    policyd_convert(rules, file);
    return !rules->failed || error_no_memory(error);
}

bool cli_convert_policyd(const char *path, struct buffer *out, struct error *error)
{
    struct buffer text = {0};
    struct policyd_file file = {0};
    const bool converted = read_text(path, &text, error) &&
                           translate(path, buffer_span(&text), to_user, &file, out, error);
    policyd_file_free(&file);
    buffer_free(&text);
    return converted;
}

static spfacl_config *checked(spfacl_config *config, spfacl_error *cause, struct error *error)
{
    if (!config)
        acl_import_error(error, cause);
    return config;
}

/* An empty text leaves the setting alone. */
static bool set_text(spfacl_config *config, struct span text, const char **setting)
{
    if (text.length && !arena_copy(&config->arena, text, &text))
        return false;
    *setting = text.length ? text.data : *setting;
    return true;
}

static enum mta_log_level log_level_of(int debug_level)
{
    static const enum mta_log_level levels[] = {MTA_LOG_NOTHING, MTA_LOG_WARNING, MTA_LOG_INFO,
                                                MTA_LOG_INFO, MTA_LOG_DEBUG};
    return debug_level < (int)COUNT_OF(levels) - 1 ? levels[debug_level + 1] : MTA_LOG_TRACE;
}

static bool apply_settings(const struct policyd_file *file, spfacl_config *config,
                           struct mta_settings *settings)
{
    const struct policyd_value *of = file->main.settings.of;
    settings->watched_file_unread = file->users_unread;
    struct span group = of[POLICYD_USER_ID].text;
    const struct span user = span_split(&group, ':');
    settings->log_level = log_level_of(of[POLICYD_DEBUG_LEVEL].number);
    settings->policyd_lines =
        of[POLICYD_DEBUG_LEVEL].number > 1 ? MTA_POLICYD_EACH_IDENTITY : MTA_POLICYD_EACH_MESSAGE;
    settings->hides_receiver = of[POLICYD_HIDE_RECEIVER].number;
    settings->omit_queue_id = !of[POLICYD_QUEUE_ID].number;
    if (of[POLICYD_UMASK].text.length) {
        settings->socket_mode = 0777 & ~(unsigned)of[POLICYD_UMASK].number;
        settings->pid_file_mode = 0666 & settings->socket_mode;
    }
    return set_text(config, of[POLICYD_SOCKET].text, &settings->sockets[MTA_MILTER]) &&
           set_text(config, of[POLICYD_PID_FILE].text, &settings->pid_file) &&
           set_text(config, of[POLICYD_PER_USER].text, &settings->watched_file) &&
           set_text(config, user, &settings->user) && set_text(config, group, &settings->group);
}

static bool take_sources(const struct policyd_file *file, spfacl_config *config)
{
    config->sources = NULL;
    for (const struct source_file *each = file->sources; each; each = each->next)
        if (!source_file_add(&config->arena, &config->sources, each->path, each->named_at))
            return false;
    return true;
}

/* Log lines name a rule by its line in the output of `spfacl convert`. */
static spfacl_config *load_translated(const char *path, struct span text,
                                      struct policyd_listener listener,
                                      struct mta_settings *settings, struct error *error)
{
    struct policyd_file file = {0};
    struct buffer rules = {0};
    spfacl_config *config = NULL;
    if (translate(path, text, listener, &file, &rules, error)) {
        spfacl_error *cause = NULL;
        config = spfacl_config_parse("converted", rules.data, rules.length, &cause);
        if (!checked(config, cause, error))
            error_prefix(error, "%s: ", path);
    }
    if (config &&
        (!take_sources(&file, config) || (settings && !apply_settings(&file, config, settings)))) {
        error_no_memory(error);
        spfacl_config_free(config);
        config = NULL;
    }
    policyd_file_free(&file);
    buffer_free(&rules);
    return config;
}

static const char *usual_policyd_path(void)
{
    static const char *const places[] = {"/etc/postfix-policyd-spf-python/policyd-spf.conf",
                                         "/etc/python-policyd-spf/policyd-spf.conf",
                                         "/etc/policyd-spf/policyd-spf.conf"};
    for (size_t i = 0; i < COUNT_OF(places); i++)
        if (access(places[i], F_OK) == 0)
            return places[i];
    return places[0];
}

spfacl_config *cli_load_policyd(const char *path, struct mta_settings *settings,
                                struct error *error)
{
    path = path ? path : usual_policyd_path();
    const bool absent = access(path, F_OK) != 0 && errno == ENOENT;
    if (absent)
        cli_warn("%s does not exist; using the defaults", path);
    struct buffer text = {0};
    spfacl_config *config =
        absent || read_text(path, &text, error)
            ? load_translated(path, buffer_span(&text), to_user, settings, error)
            : NULL;
    buffer_free(&text);
    return config;
}

static spfacl_config *load_either(const char *path, struct policyd_listener listener,
                                  bool *is_policyd, struct mta_settings *settings,
                                  struct error *error)
{
    struct stat file;
    struct buffer text = {0};
    /* A pipe can be read only once. */
    const bool is_read =
        path && stat(path, &file) == 0 && S_ISREG(file.st_mode) && read_text(path, &text, error);
    spfacl_config *config = NULL;
    *is_policyd = is_read && policyd_recognize(path, buffer_span(&text));
    if (*is_policyd) {
        config = load_translated(path, buffer_span(&text), listener, settings, error);
    } else {
        spfacl_error *cause = NULL;
        config = is_read ? spfacl_config_parse(path, buffer_text(&text), text.length, &cause)
                         : spfacl_config_load(path, &cause);
        checked(config, cause, error);
    }
    buffer_free(&text);
    return config;
}

spfacl_config *cli_load_rules(const char *path, struct mta_settings *settings, struct error *error)
{
    bool is_policyd = false;
    if (settings)
        settings->reads_files_early = true;
    return load_either(path, to_user, &is_policyd, settings, error);
}

spfacl_config *cli_review_rules(const char *path, struct policyd_listener listener,
                                bool *is_policyd, struct error *error)
{
    return load_either(path, listener, is_policyd, NULL, error);
}
