/* Writes the log, in whole lines, to standard error, to systemd's journal or to syslog. */
#include "transaction/log.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <syslog.h>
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

/* Children inherit the variable, so it counts only if it names this very stream. */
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
    log->without_name = settings->log_without_name;
    log->process = (unsigned)getpid();
    log->to_journal = mta_stderr_is_journal();
    log->sink = settings->use_syslog ? to_syslog : NULL;
    /* Connects now, while there is a descriptor to be had. */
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
    /* Mail goes on when the log cannot be written. */
    (void)mta_write_all(STDERR_FILENO, buffer_span(&log->text));
    buffer_clear(&log->text);
}

struct buffer *mta_log_begin(struct mta_log *log, enum mta_log_level level)
{
    if (level > log->level)
        return NULL;
    log->line_start = log->text.length;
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
    log->line_start = log->text.length;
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
