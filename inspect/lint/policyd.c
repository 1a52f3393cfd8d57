#include "inspect/lint/policyd.h"

static void add_finding(void *findings, const struct policyd_warning *warning)
{
    static const enum finding_kind kinds[] = {
        [POLICYD_MISTAKE] = FINDING_INVALID_SETTING,
        [POLICYD_DOUBT] = FINDING_DOUBTFUL_SETTING,
        [POLICYD_UNREAD_FILE] = FINDING_UNREADABLE_FILE,
        [POLICYD_DIFFERENCE] = FINDING_POLICYD_DIFFERS,
    };
    findings_add(findings, kinds[warning->concern],
                 findings_place(findings, span_of(warning->path), warning->line), "%s",
                 warning->cause);
}

struct policyd_listener lint_policyd_listener(struct findings *findings)
{
    return (struct policyd_listener){add_finding, findings};
}
