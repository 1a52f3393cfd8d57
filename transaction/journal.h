/* systemd's journal, which names each line's program itself and reads a priority from its start. */
#ifndef SPFACL_TRANSACTION_JOURNAL_H
#define SPFACL_TRANSACTION_JOURNAL_H

#include "transaction/settings.h"

bool mta_stderr_is_journal(void);

/* What a line on standard error starts with: its priority for the journal, or else our name. */
const char *mta_line_start(bool for_journal, enum mta_log_level level);

#endif
