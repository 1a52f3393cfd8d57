/* Replaces a file in one step, so that a server that reads it never sees half of it. */
#include "cli/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"

/* Only root can give a file away. For others the group must do, or the mode must let all read. */
static bool copy_access(int descriptor, const struct stat *old)
{
    if (!old) {
        const mode_t mask = umask(0);
        umask(mask);
        return fchmod(descriptor, 0666 & ~mask) == 0;
    }
    return (fchown(descriptor, old->st_uid, old->st_gid) == 0 ||
            fchown(descriptor, (uid_t)-1, old->st_gid) == 0 || (old->st_mode & S_IROTH)) &&
           fchmod(descriptor, old->st_mode & 0777) == 0;
}

static bool fill(int descriptor, struct span text)
{
    while (text.length) {
        const ssize_t count = write(descriptor, text.data, text.length);
        if (count < 0 && errno != EINTR)
            return false;
        text = span_drop(text, count < 0 ? 0 : (size_t)count);
    }
    return fsync(descriptor) == 0;
}

static bool replace(const char *path, char *draft, struct span text, struct error *error)
{
    struct stat old;
    const bool exists = stat(path, &old) == 0;
    if (exists && !S_ISREG(old.st_mode))
        return error_set(error, "%s is not a plain file, so it cannot be replaced", path);
    const int descriptor = mkostemp(draft, O_CLOEXEC);
    if (descriptor < 0)
        return error_from_errno(error, path);
    const bool is_replaced = (copy_access(descriptor, exists ? &old : NULL) &&
                              fill(descriptor, text) && rename(draft, path) == 0) ||
                             error_from_errno(error, path);
    close(descriptor);
    if (!is_replaced)
        unlink(draft);
    return is_replaced;
}

bool replace_file(const char *path, struct span text, struct error *error)
{
    char *target = realpath(path, NULL);
    if (!target && errno != ENOENT)
        return error_from_errno(error, path);
    struct buffer draft = {0};
    buffer_printf(&draft, "%s.XXXXXX", target ? target : path);
    (void)buffer_text(&draft);
    const bool is_replaced = draft.failed
                                 ? error_no_memory(error)
                                 : replace(target ? target : path, draft.data, text, error);
    buffer_free(&draft);
    free(target);
    return is_replaced;
}
