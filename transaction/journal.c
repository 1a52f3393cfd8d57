#include "transaction/journal.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/span.h"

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
