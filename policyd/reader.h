/* The place in a policyd-spf.conf that is being read. */
#ifndef SPFACL_POLICYD_READER_H
#define SPFACL_POLICYD_READER_H

#include "base/arena.h"
#include "base/error.h"

enum policyd_concern {
    POLICYD_MISTAKE, /* the line cannot do what it was written for */
    POLICYD_DOUBT,
    POLICYD_UNREAD_FILE,
    POLICYD_DIFFERENCE, /* policyd-spf reads it otherwise, and so refuses other mail */
};

/* Its texts last for the call. */
struct policyd_warning {
    enum policyd_concern concern;
    const char *path;
    unsigned line;
    const char *cause; /* safe for a log */
    const char *text;  /* "PATH:LINE: CAUSE" */
};

struct policyd_listener {
    void (*warn)(void *context, const struct policyd_warning *warning);
    void *context;
};

/* Where values are kept, and who hears of those that cannot be used. */
struct policyd_reader {
    struct arena *arena;
    struct policyd_listener listener;
    const char *path;
    unsigned line;
    unsigned differences; /* found so far */
    bool out_of_memory;
};

/* Warns with the reader's file and line. */
void policyd_warn(const struct policyd_reader *reader, enum policyd_concern concern,
                  const char *format, ...) __attribute__((format(printf, 3, 4)));

#endif
