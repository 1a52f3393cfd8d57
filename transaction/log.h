/* The log: whole lines, on standard error or through syslog. For one thread. */
#ifndef SPFACL_TRANSACTION_LOG_H
#define SPFACL_TRANSACTION_LOG_H

#include "base/buffer.h"
#include "transaction/settings.h"

struct mta_log {
    enum mta_log_level level;
    /* Takes each line, without an LF. NULL collects them for standard error. */
    void (*sink)(enum mta_log_level level, const char *line);
    bool without_name;
    bool to_journal;
    unsigned process;
    struct buffer text;
    size_t line_start;
};

void mta_log_configure(struct mta_log *log, const struct mta_settings *settings);
void mta_log_free(struct mta_log *log);

/* Arguments may hold any bytes. Unlike the lines below, this one is written at once. */
void mta_log(struct mta_log *log, enum mta_log_level level, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* A line in pieces. Begin yields NULL if such lines are not wanted; otherwise the
 * caller adds text that is safe for a log, and ends the line. */
struct buffer *mta_log_begin(struct mta_log *log, enum mta_log_level level);
/* Adds ` name=value`, quoted if the value could pass for more than one field. */
void mta_log_field(struct buffer *line, struct span name, struct span value);
void mta_log_end(struct mta_log *log, enum mta_log_level level);

/* An info line under another program's name, which must be a constant. The text must be safe for a
 * log. */
void mta_log_as(struct mta_log *log, const char *program, const char *text);

/* Ended lines wait for this, so that many decisions cost one system call. */
void mta_log_flush(struct mta_log *log);

#endif
