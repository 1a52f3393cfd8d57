/* Writes the log, in whole lines, to standard error, systemd's journal, a file or syslog. */
#include "transaction/log.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <syslog.h>
#include <time.h>
#include <unistd.h>

#include "base/escape.h"
#include "base/span.h"

bool mta_write_all(int descriptor, struct span bytes)
{
    while (bytes.length) {
        const ssize_t count = write(descriptor, bytes.data, bytes.length);
        if (count >= 0)
            bytes = span_drop(bytes, (size_t)count);
        else if (errno == EAGAIN)
            (void)poll(&(struct pollfd){.fd = descriptor, .events = POLLOUT}, 1, -1);
        else if (errno != EINTR)
            return false;
    }
    return true;
}

/* Children inherit JOURNAL_STREAM, so it counts only if it names our own standard error. */
bool mta_stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    if (!stream || fstat(STDERR_FILENO, &status) != 0)
        return false;
    struct span rest = span_of(stream);
    uint64_t device = 0;
    uint64_t inode = 0;
    return span_to_number(span_split(&rest, ':'), UINT64_MAX, &device) &&
           span_to_number(rest, UINT64_MAX, &inode) && device == status.st_dev &&
           inode == status.st_ino;
}

const char *mta_line_start(bool for_journal, enum mta_log_level level)
{
    static const char *const priorities[] = {
        [MTA_LOG_ERROR] = "<3>", "<4>", "<5>", "<6>", "<7>", "<7>"};
    return for_journal ? priorities[level] : "spfacl: ";
}

enum {
    LONGEST_FIELD = 320, /* the longest address that RFC 5321 allows */
    FLUSH_SIZE = 64 * 1024,
};

static bool report_failure(struct mta_log_file *file)
{
    struct error error;
    error_from_errno(&error, file->path);
    if (!file->is_failing && file->falls_back_to_syslog)
        syslog(LOG_ERR, "error: cannot log to %s", error.text);
    else if (!file->is_failing)
        (void)fprintf(stderr, "%serror: cannot log to %s\n",
                      mta_line_start(mta_stderr_is_journal(), MTA_LOG_ERROR), error.text);
    file->is_failing = true;
    return false;
}

/*
 * The daemon's user may own the log's folder and plant a link there. So root follows only links
 * that root owns, such as /dev/stdout.
 */
static bool may_follow_link(const char *path)
{
    struct stat link;
    return geteuid() != 0 || (lstat(path, &link) == 0 && S_ISLNK(link.st_mode) && link.st_uid == 0);
}

static bool has_moved(const struct mta_log_file *file)
{
    struct stat named;
    if (stat(file->path, &named) != 0)
        return errno == ENOENT;
    return named.st_dev != file->status.st_dev || named.st_ino != file->status.st_ino;
}

/* Fails if the file exists. One that root creates, as in a trial with --check, goes to the owner of
 * the folder, or that owner's service could not write it. */
static int create(const char *path, int flags)
{
    const int descriptor = open(path, flags | O_EXCL, 0640);
    if (descriptor < 0 || geteuid() != 0)
        return descriptor;
    const struct span whole = span_of(path);
    char name[PATH_MAX];
    struct stat folder;
    (void)snprintf(name, sizeof name, "%.*s/", (int)span_find_last(whole, '/'), path);
    if (stat(name, &folder) == 0)
        (void)!fchown(descriptor, folder.st_uid, (gid_t)-1);
    return descriptor;
}

bool mta_log_file_open(struct mta_log_file *file)
{
    if (file->is_open && !has_moved(file))
        return true;
    /* Without O_NONBLOCK, a named pipe that nobody reads would hold up the mail. */
    const int flags = O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;
    int descriptor = create(file->path, flags);
    if (descriptor < 0)
        descriptor =
            open(file->path, may_follow_link(file->path) ? flags : flags | O_NOFOLLOW, 0640);
    if (descriptor < 0)
        return report_failure(file);
    if (file->is_open)
        (void)close(file->descriptor);
    file->descriptor = descriptor;
    file->is_open = true;
    return fstat(descriptor, &file->status) == 0 || report_failure(file);
}

/*
 * The lines to write at once, so that no other process's output can land inside them. A plain file
 * takes any length, and a pipe, such as a container's log, up to PIPE_BUF.
 */
static struct span next_write(const struct mta_log_file *file, struct span lines)
{
    if (S_ISREG(file->status.st_mode) || lines.length <= PIPE_BUF)
        return lines;
    const size_t end = span_find_last(span_take(lines, PIPE_BUF), '\n');
    return span_take(lines, (end < PIPE_BUF ? end : span_find(lines, '\n')) + 1);
}

static bool append(struct mta_log_file *file, struct span lines)
{
    const bool is_current = mta_log_file_open(file);
    struct stat old;
    /* If no new file can be opened, the rotated one serves until it is deleted. */
    if (!is_current && (!file->is_open || fstat(file->descriptor, &old) != 0 || !old.st_nlink))
        return false;
    while (lines.length) {
        const struct span part = next_write(file, lines);
        if (!mta_write_all(file->descriptor, part))
            return report_failure(file);
        lines = span_drop(lines, part.length);
    }
    file->is_failing = !is_current;
    return true;
}

/* Syslog and the journal note the time themselves. */
static void add_time(struct buffer *line)
{
    const time_t now = time(NULL);
    struct tm parts;
    char text[sizeof "2000-01-01T00:00:00Z "];
    if (gmtime_r(&now, &parts) && strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%SZ ", &parts))
        buffer_add_text(line, text);
}

static bool is_standard_error(const struct mta_log_file *file)
{
    struct stat errors;
    return file->is_open && fstat(STDERR_FILENO, &errors) == 0 &&
           errors.st_dev == file->status.st_dev && errors.st_ino == file->status.st_ino;
}

void mta_log_file_copy(struct mta_log_file *file, enum mta_log_level level, const char *text)
{
    struct buffer line = {0};
    add_time(&line);
    buffer_printf(&line, "spfacl: %s: %s\n", level == MTA_LOG_ERROR ? "error" : "warning", text);
    if (!line.failed && !is_standard_error(file))
        (void)append(file, buffer_span(&line));
    buffer_free(&line);
}

static void to_syslog(enum mta_log_level level, const char *line)
{
    static const int priorities[] = {
        [MTA_LOG_ERROR] = LOG_ERR, LOG_WARNING, LOG_NOTICE, LOG_INFO, LOG_DEBUG, LOG_DEBUG};
    syslog(priorities[level], "%s", line);
}

static void name_syslog_lines(const char *program)
{
    openlog(program, LOG_PID | LOG_NDELAY, LOG_MAIL);
}

void mta_log_configure(struct mta_log *log, const struct mta_settings *settings)
{
    mta_log_flush(log);
    log->level = settings->log_level;
    log->file = settings->log_file;
    log->without_name = settings->log_without_name && !log->file;
    log->process = (unsigned)getpid();
    log->to_journal = !log->file && mta_stderr_is_journal();
    log->sink = settings->use_syslog ? to_syslog : NULL;
    /* Connect to syslog now, before clients can use up the descriptors. */
    if (settings->use_syslog)
        name_syslog_lines("spfacl");
}

void mta_log_free(struct mta_log *log)
{
    mta_log_flush(log);
    buffer_free(&log->text);
}

void mta_log_flush(struct mta_log *log)
{
    struct span lines = buffer_span(&log->text);
    if (log->file && lines.length && append(log->file, lines))
        lines.length = 0;
    while (log->file && log->file->falls_back_to_syslog && lines.length) {
        const struct span line = span_split(&lines, '\n');
        syslog(LOG_INFO, "%.*s", SPAN_ARGS(line));
    }
    /* Mail goes on when the log cannot be written. */
    (void)mta_write_all(STDERR_FILENO, lines);
    buffer_clear(&log->text);
}

static void start_line(struct mta_log *log)
{
    log->line_start = log->text.length;
    if (log->file)
        add_time(&log->text);
}

struct buffer *mta_log_begin(struct mta_log *log, enum mta_log_level level)
{
    if (level > log->level)
        return NULL;
    start_line(log);
    if (!log->sink && !log->without_name)
        buffer_add_text(&log->text, mta_line_start(log->to_journal, level));
    if (level <= MTA_LOG_WARNING)
        buffer_add_text(&log->text, level == MTA_LOG_ERROR ? "error: " : "warning: ");
    return &log->text;
}

void mta_log_end(struct mta_log *log, enum mta_log_level level)
{
    if (log->sink) {
        log->sink(level, buffer_text(&log->text));
        buffer_clear(&log->text);
        return;
    }
    buffer_add_char(&log->text, '\n');
    if (log->text.failed)
        buffer_truncate(&log->text, log->line_start);
    if (log->text.failed || log->text.length >= FLUSH_SIZE)
        mta_log_flush(log);
}

void mta_log(struct mta_log *log, enum mta_log_level level, const char *format, ...)
{
    struct buffer *line = mta_log_begin(log, level);
    if (!line)
        return;
    struct error message;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(message.text, sizeof message.text, format, arguments);
    va_end(arguments);
    escape_for_display(line, span_of(message.text));
    mta_log_end(log, level);
    mta_log_flush(log);
}

void mta_log_as(struct mta_log *log, const char *program, const char *text)
{
    if (log->level < MTA_LOG_INFO)
        return;
    if (log->sink == to_syslog) {
        name_syslog_lines(program);
        to_syslog(MTA_LOG_INFO, text);
        name_syslog_lines("spfacl");
        return;
    }
    start_line(log);
    buffer_add_text(&log->text, program);
    buffer_add_char(&log->text, '[');
    buffer_add_number(&log->text, log->process);
    buffer_add(&log->text, SPAN("]: "));
    buffer_add_text(&log->text, text);
    mta_log_end(log, MTA_LOG_INFO);
}

static inline scan_hits needs_quotes(scan_block byte)
{
    return (byte <= '"') | (byte > '~') | (byte == '\\') | (byte == '=');
}

static void add_quoted(struct buffer *line, struct span value)
{
    buffer_add_char(line, '"');
    while (value.length) {
        size_t run = 0;
        while (run < value.length && !ascii_is_one_of(value.data[run], "\"\\"))
            run++;
        escape_for_display(line, span_take(value, run));
        if (run < value.length)
            buffer_printf(line, "\\%c", value.data[run]);
        value = span_drop(value, run + 1);
    }
    buffer_add_char(line, '"');
}

void mta_log_field(struct buffer *line, struct span name, struct span value)
{
    value = span_take(value, LONGEST_FIELD);
    buffer_add_char(line, ' ');
    buffer_add(line, name);
    buffer_add_char(line, '=');
    if (value.length && !span_scan(value, needs_quotes))
        buffer_add(line, value);
    else
        add_quoted(line, value);
}
