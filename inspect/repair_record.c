/* Guesses at repairs that span several terms of an SPF record, or its version. */
#include <stdlib.h>

#include "inspect/advice.h"

enum { MOST_ROUNDS = 3 };

/* False if nothing changed. */
static bool repair_terms(struct buffer *text)
{
    struct spf_record *record = text->failed ? NULL : spf_record_parse(buffer_span(text));
    struct buffer out = {.failed = !record};
    struct span rest = buffer_span(text);
    for (size_t i = 0; record && i < record->count; i++) {
        struct repair repair = {0};
        if (record->terms[i].text.data >= rest.data &&
            repair_term(record, &record->terms[i], &repair)) {
            const size_t before = (size_t)(repair.faulty.data - rest.data);
            buffer_add(&out, span_take(rest, before));
            buffer_add(&out, buffer_span(&repair.replacement));
            rest = span_drop(rest, before + repair.faulty.length);
        }
        out.failed |= repair.replacement.failed;
        buffer_free(&repair.replacement);
    }
    const bool has_changed = rest.length < text->length;
    buffer_add(&out, rest);
    free(record);
    buffer_free(text);
    *text = out;
    return has_changed;
}

void repair_add_spaced(struct buffer *out, struct span text, struct span seams)
{
    for (size_t i = 0; i < text.length; i++) {
        if (i > 0 && i < seams.length && seams.data[i] && text.data[i - 1] != ' ' &&
            text.data[i] != ' ')
            buffer_add_char(out, ' ');
        buffer_add_char(out, text.data[i]);
    }
}

bool repair_at_seams(const struct spf_record *record, const struct spf_term *term,
                     struct span seams, struct repair *repair)
{
    seams = span_take(span_drop(seams, (size_t)(term->text.data - record->text.data)),
                      term->text.length);
    if (!span_holds(span_drop(seams, 1), 1))
        return false;
    repair_add_spaced(&repair->replacement, term->text, seams);
    if (!repair_is_sound(&repair->replacement)) {
        buffer_truncate(&repair->replacement, 0);
        return false;
    }
    repair->faulty = term->text;
    repair->reason = "a space is missing, since DNS joins the strings of a record without one";
    return true;
}

/* Skips a version, also a mistyped one such as "v = spf1", "v=sfp1" or "spf1". */
static bool skip_version(struct span *text)
{
    static const char *const versions[] = {"v=spf1", "v = spf1", "v= spf1", "v =spf1", "v=spf 1",
                                           "v:spf1", "v-spf1",   "v=sfp1",  "v=spfl",  "vspf1",
                                           "spf1 ",  "v=spf ",   "v=spf2 "};
    for (size_t i = 0; i < COUNT_OF(versions); i++) {
        if (span_starts_with_nocase(*text, span_of(versions[i]))) {
            *text = span_drop(*text, strlen(versions[i]));
            return text->length == 0 || !ascii_is_digit(text->data[0]);
        }
    }
    return false;
}

bool repair_version(struct span text, struct repair *repair)
{
    struct buffer plain = {0};
    repair->faulty = text;
    repair->reason = repair_add_plain(&plain, text);
    const struct span cleaned = span_trim(buffer_span(&plain));
    struct span terms = cleaned;
    const bool is_meant = skip_version(&terms);
    if (!span_starts_with_nocase(cleaned, SPAN("v=spf1")))
        repair->reason = "the version is mistyped";
    else if (!spf_record_is_for(cleaned, SPF_SCOPE_SPF))
        repair->reason = "a space is missing after v=spf1";
    else if (!repair->reason)
        repair->reason = "nothing may come before v=spf1, not even a space";
    terms = span_trim(terms);
    buffer_add_text(&repair->replacement, terms.length ? "v=spf1 " : "v=spf1");
    buffer_add(&repair->replacement, terms);
    repair->replacement.failed |= plain.failed;
    /* One repair can bring the next to light. */
    for (int round = 0; is_meant && round < MOST_ROUNDS && repair_terms(&repair->replacement);
         round++)
        continue;
    buffer_free(&plain);
    return is_meant;
}
