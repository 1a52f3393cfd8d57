#include "compat/local_policy.h"

static bool is_mechanism(const struct spf_term *term)
{
    return term->kind <= SPF_TERM_INCLUDE;
}

static size_t count_mechanisms_before(const struct spf_record *record)
{
    size_t seen = 0;
    size_t before = 0;
    for (const struct spf_term *term = record->terms; term < record->terms + record->count;
         term++) {
        if (!is_mechanism(term))
            continue;
        const bool refuses = term->result == SPF_FAIL || term->result == SPF_SOFTFAIL;
        if (term->kind == SPF_TERM_ALL)
            return refuses ? before : 0;
        seen++;
        before = refuses ? before : seen;
    }
    return 0;
}

static void observe(void *context, const struct spf_event *event)
{
    struct compat_policy_place *place = context;
    if (event->kind == SPF_EVENT_START) {
        *place = (struct compat_policy_place){0};
    } else if (event->kind == SPF_EVENT_RECORD && place->include_depth == 0) {
        place->mechanisms_before = count_mechanisms_before(event->record);
        place->mechanisms_missed = 0;
    } else if (event->kind == SPF_EVENT_TERM) {
        place->include_depth += event->term->kind == SPF_TERM_INCLUDE;
    } else if (event->kind == SPF_EVENT_TERM_END && is_mechanism(event->term)) {
        place->include_depth -= event->term->kind == SPF_TERM_INCLUDE;
        place->mechanisms_missed +=
            place->include_depth == 0 && !event->matched && event->problem == SPF_PROBLEM_NONE;
    }
}

struct spf_tracer compat_policy_tracer(struct compat_policy_place *place)
{
    return (struct spf_tracer){observe, place};
}

bool compat_policy_is_reached(const struct compat_policy_place *place)
{
    return place->mechanisms_before && place->mechanisms_missed >= place->mechanisms_before;
}
