/* Holds the lines that come for a session while it waits for DNS: a few in memory, and the rest
 * in a temporary file. */
#include "mta/opensmtpd/opensmtpd.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

enum { FRONT_SIZE = 64 * 1024 };

/* tmpfile() would not look at TMPDIR. */
static FILE *open_file(void)
{
    const char *folder = getenv("TMPDIR");
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, "%s/spfacl-XXXXXX", folder && *folder ? folder : "/tmp");
    const int descriptor = mkstemp(path);
    if (descriptor < 0)
        return NULL;
    (void)unlink(path);
    FILE *file = fdopen(descriptor, "w");
    if (!file)
        (void)close(descriptor);
    return file;
}

bool smtpd_backlog_add(struct smtpd_backlog *backlog, struct span line)
{
    if (!backlog->file && (backlog->front.length < FRONT_SIZE)) {
        buffer_add(&backlog->front, line);
        buffer_add_char(&backlog->front, '\n');
        errno = ENOMEM;
        return !backlog->front.failed;
    }
    if (!backlog->file && !(backlog->file = open_file()))
        return false;
    backlog->written += (off_t)line.length + 1;
    return fwrite(line.data, 1, line.length, backlog->file) == line.length &&
           fputc('\n', backlog->file) != EOF;
}

static bool refill(struct smtpd_backlog *backlog)
{
    buffer_drop_front(&backlog->front, backlog->taken);
    backlog->taken = 0;
    char *room = buffer_reserve(&backlog->front, FRONT_SIZE);
    errno = room ? EIO : ENOMEM;
    if (!room || !backlog->file || fflush(backlog->file) != 0)
        return false;
    const ssize_t count = pread(fileno(backlog->file), room, FRONT_SIZE, backlog->read_at);
    if (count <= 0)
        return false;
    backlog->read_at += count;
    backlog->front.length += (size_t)count;
    return true;
}

bool smtpd_backlog_peek(struct smtpd_backlog *backlog, struct span *line)
{
    for (;;) {
        const struct span rest = span_drop(buffer_span(&backlog->front), backlog->taken);
        *line = span_take(rest, span_find(rest, '\n'));
        if (line->length < rest.length)
            return true;
        if (!refill(backlog))
            return false;
    }
}

void smtpd_backlog_drop(struct smtpd_backlog *backlog, struct span line)
{
    backlog->taken += line.length + 1;
    if (smtpd_backlog_is_empty(backlog))
        smtpd_backlog_free(backlog);
}

void smtpd_backlog_free(struct smtpd_backlog *backlog)
{
    buffer_free(&backlog->front);
    if (backlog->file)
        (void)fclose(backlog->file);
    *backlog = (struct smtpd_backlog){0};
}
