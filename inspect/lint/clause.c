/* Pointing at a word in a rule. */
#include "inspect/lint/rules.h"

struct place place_of_clause(const struct acl_clause *clause, struct span word)
{
    struct span value = clause->written;
    span_split(&value, '=');
    value = span_trim_start(value);
    const size_t found = word.length ? span_find_nocase(value, word) : value.length;
    const bool is_found = found < value.length;
    const size_t start = clause->written.length - value.length + (is_found ? found : 0);
    struct place place = place_of_location(clause->location);
    place.mark =
        (struct page_mark){clause->written, start, is_found ? word.length : value.length, start};
    return place;
}
