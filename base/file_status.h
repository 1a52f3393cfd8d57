/* Telling from its status whether a file has changed. */
#ifndef SPFACL_BASE_FILE_STATUS_H
#define SPFACL_BASE_FILE_STATUS_H

#include <stdbool.h>
#include <sys/stat.h>

static inline bool file_time_equal(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

/* Sees a file that was written to, replaced, or given other permissions. */
static inline bool file_status_equal(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
           file_time_equal(a->st_mtim, b->st_mtim) && file_time_equal(a->st_ctim, b->st_ctim);
}

#endif
