/* The place in a policyd-spf.conf that is being read. */
#ifndef SPFACL_POLICYD_READER_H
#define SPFACL_POLICYD_READER_H

#include "base/arena.h"
#include "base/error.h"

/* Where values are kept, and who hears of those that cannot be used. */
struct policyd_reader {
    struct arena *arena;
    void (*warn)(void *context, const char *message);
    void *context;
    const char *path;
    unsigned line;
    bool out_of_memory;
};

/* Warns with the reader's file and line. */
void policyd_warn(const struct policyd_reader *reader, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#endif
