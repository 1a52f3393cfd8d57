/* Warns of files that root can read but the daemon cannot: because of their permissions, or because
 * the sandbox of spfacl.service hides their folder. */
#include "inspect/lint/lint.h"

#include <grp.h>
#include <limits.h>
#include <pwd.h>
#include <stdlib.h>
#include <sys/stat.h>

enum { MOST_GROUPS = 256 };

struct access {
    struct findings *findings;
    const char *who;
    bool has_sandbox;
    uid_t user; /* -1 for one that owns nothing */
    gid_t groups[MOST_GROUPS];
    int group_count;
    char draft[PATH_MAX]; /* the folder of rules that lie in /tmp; empty for any others */
};

static bool is_within(const char *path, const char *folder)
{
    const size_t length = strlen(folder);
    return length && strncmp(path, folder, length) == 0 && (!path[length] || path[length] == '/');
}

/* By ProtectHome and PrivateTmp. */
static const char *hiding_folder(const struct access *access, const char *path)
{
    static const char *const folders[] = {"/home", "/root", "/run/user", "/tmp", "/var/tmp"};
    for (size_t i = 0; access->has_sandbox && i < COUNT_OF(folders); i++)
        if (is_within(path, folders[i]) && !is_within(path, access->draft))
            return folders[i];
    return NULL;
}

static bool is_permitted(const struct access *access, const struct stat *status)
{
    const mode_t wanted = S_ISDIR(status->st_mode) ? S_IXOTH : S_IROTH;
    if (status->st_uid == access->user)
        return status->st_mode & wanted << 6;
    for (int i = 0; i < access->group_count; i++)
        if (status->st_gid == access->groups[i])
            return status->st_mode & wanted << 3;
    return status->st_mode & wanted;
}

/* Leaves in `part` the first folder on the way, or the file itself, that the daemon may not use. */
static bool find_closed_part(const struct access *access, const char *path, char part[PATH_MAX],
                             struct stat *status)
{
    for (size_t end = 1; path[end - 1] && end < PATH_MAX; end++) {
        if (path[end] && path[end] != '/')
            continue;
        memcpy(part, path, end);
        part[end] = '\0';
        if (!is_within(access->draft, part) && stat(part, status) == 0 &&
            !is_permitted(access, status))
            return true;
    }
    return false;
}

/* `route` is one of the ways in which the daemon has to reach the file `name`. */
static bool report(const struct access *access, const char *name, const char *route,
                   struct place place)
{
    struct findings *findings = access->findings;
    const char *folder = hiding_folder(access, route);
    char part[PATH_MAX];
    struct stat status;
    if (folder)
        findings_suggest(findings,
                         findings_add(findings, FINDING_HIDDEN_FILE, place,
                                      "%s cannot read %s, because its sandbox hides %s",
                                      access->who, name, folder),
                         "move the file to /etc/spfacl");
    else if (find_closed_part(access, route, part, &status))
        findings_suggest(findings,
                         findings_add(findings, FINDING_HIDDEN_FILE, place,
                                      "%s cannot read %s, because the permissions of %s are %03o",
                                      access->who, name, part, (unsigned)status.st_mode & 0777),
                         "chmod a+%c %s", S_ISDIR(status.st_mode) ? 'x' : 'r', part);
    else
        return false;
    return true;
}

/* A file that root cannot read either is reported elsewhere. */
static void check_file(const struct access *access, const char *name, struct location named_at)
{
    char real[PATH_MAX];
    struct stat status;
    const struct place place = place_of_location(named_at);
    if (!realpath(name, real) || stat(real, &status) != 0 || !S_ISREG(status.st_mode))
        return;
    /* A symbolic link must be within reach too. */
    if (!report(access, name, real, place) && name[0] == '/' && !strstr(name, "/../"))
        report(access, name, name, place);
}

/* Without --user, systemd makes up the user spfacl, unless the site has one of that name. */
static void find_account(struct access *access, const char *user, const char *group)
{
    const struct group *only = group ? getgrnam(group) : NULL;
    access->group_count = only ? 1 : 0;
    access->groups[0] = only ? only->gr_gid : 0;
    const struct passwd *account = getpwnam(user ? user : "spfacl");
    access->user = account ? account->pw_uid : (uid_t)-1;
    if (!account || only)
        return;
    access->group_count = MOST_GROUPS;
    if (getgrouplist(account->pw_name, account->pw_gid, access->groups, &access->group_count) < 0)
        access->group_count = MOST_GROUPS;
}

/* Rules in /tmp are taken for a draft, which will be moved with the files beside it. */
static void find_draft(struct access *access, const char *rules)
{
    if (realpath(rules, access->draft) && span_starts_with(span_of(access->draft), SPAN("/tmp/")))
        *strrchr(access->draft, '/') = '\0';
    else
        access->draft[0] = '\0';
}

void lint_access(struct findings *findings, const struct source_file *sources,
                 const struct source_file *named, struct lint_account account)
{
    struct access access = {.findings = findings,
                            .who = account.user ? account.user : "the service",
                            .has_sandbox = !account.user};
    find_account(&access, account.user, account.group);
    if (!sources || access.user == 0)
        return;
    find_draft(&access, sources->path);
    for (const struct source_file *file = sources; file; file = file->next)
        check_file(&access, file->path, file->named_at);
    for (const struct source_file *file = named; file; file = file->next)
        check_file(&access, file->path, file->named_at);
}
