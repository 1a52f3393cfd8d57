#include "spf/progress.h"

#include <stdlib.h>

struct spf_progress *spf_progress_new(unsigned max_dns_terms)
{
    const size_t count = (size_t)max_dns_terms + 1;
    struct spf_progress *progress =
        malloc(sizeof *progress + count * sizeof progress->bookmarks[0]);
    if (!progress)
        return NULL;
    progress->count = count;
    for (size_t i = 0; i < count; i++)
        memset(&progress->bookmarks[i], 0, offsetof(struct spf_bookmark, term));
    return progress;
}

size_t spf_progress_size(const struct spf_progress *progress)
{
    if (!progress)
        return 0;
    size_t size = sizeof *progress + progress->count * sizeof progress->bookmarks[0];
    for (size_t i = 0; i < progress->count; i++)
        if (progress->bookmarks[i].owned)
            size += spf_record_size(progress->bookmarks[i].owned);
    return size;
}

void spf_progress_free(struct spf_progress *progress)
{
    for (size_t i = 0; progress && i < progress->count; i++)
        free(progress->bookmarks[i].owned);
    free(progress);
}
