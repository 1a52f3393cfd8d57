/* Guesses what a faulty term of an SPF record was meant to say. The real parser checks every
 * guess. */
#include "inspect/advice.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/escape.h"
#include "inspect/pasted.h"

/* Longer terms are no typing slip, and trying repairs on them would be slow. */
enum { LONGEST_REPAIRED = 400 };

static const char *const term_starts[] = {
    "include:", "ip4:", "ip6:", "exists:", "redirect=", "exp=", "all", "mx:", "ptr:"};

bool repair_is_sound(struct buffer *terms)
{
    struct buffer text = {0};
    buffer_add_text(&text, "v=spf1 ");
    buffer_add(&text, buffer_span(terms));
    struct spf_record *record = text.failed ? NULL : spf_record_parse(buffer_span(&text));
    bool sound = record && !record->error.fault && !strstr(buffer_text(terms), "://");
    for (size_t i = 0; sound && i < record->count; i++)
        sound = record->terms[i].kind != SPF_TERM_UNKNOWN_MODIFIER &&
                (record->terms[i].kind != SPF_TERM_ALL || record->terms[i].result != SPF_PASS);
    terms->failed |= !record;
    free(record);
    buffer_free(&text);
    return sound;
}

static const struct stray {
    uint32_t first;
    uint32_t last;
    const char *plain;
    const char *reason;
} strays[] = {
    {.first = 0x2018,
     .last = 0x201f,
     .plain = "",
     .reason = "typographic quotes do not belong in a record"},
    {.first = 0xab,
     .last = 0xab,
     .plain = "",
     .reason = "typographic quotes do not belong in a record"},
    {.first = 0xbb,
     .last = 0xbb,
     .plain = "",
     .reason = "typographic quotes do not belong in a record"},
    {.first = '"', .last = '"', .plain = "", .reason = "quotes are not part of the record"},
    {.first = '\'', .last = '\'', .plain = "", .reason = "quotes are not part of the record"},
    {.first = 0x2010, .last = 0x2015, .plain = "-", .reason = "a typographic dash is not a hyphen"},
    {.first = 0x2212, .last = 0x2212, .plain = "-", .reason = "a typographic dash is not a hyphen"},
    {.first = 0x2dc, .last = 0x2dc, .plain = "~", .reason = "the tilde must be the plain one"},
    {.first = 0x223c, .last = 0x223c, .plain = "~", .reason = "the tilde must be the plain one"},
    {.first = 0xa0,
     .last = 0xa0,
     .plain = " ",
     .reason = "a no-break space does not separate terms"},
    {.first = 0x2000, .last = 0x200a, .plain = " ", .reason = "only a plain space separates terms"},
    {.first = '\t', .last = '\r', .plain = " ", .reason = "only a plain space separates terms"},
    {.first = 0x200b, .last = 0x200f, .plain = "", .reason = "there is an invisible character"},
    {.first = 0xfeff, .last = 0xfeff, .plain = "", .reason = "there is an invisible character"},
    {.first = 0, .last = 0x1f, .plain = "", .reason = "there is an invisible character"},
    {.first = ',', .last = ',', .plain = " ", .reason = "only a space separates terms"},
    {.first = ';', .last = ';', .plain = " ", .reason = "only a space separates terms"},
};

static const struct stray *find_stray(uint32_t character)
{
    for (size_t i = 0; i < COUNT_OF(strays); i++)
        if (character >= strays[i].first && character <= strays[i].last)
            return &strays[i];
    return NULL;
}

const char *repair_add_plain(struct buffer *out, struct span text)
{
    const char *reason = NULL;
    while (text.length) {
        uint32_t character = (unsigned char)text.data[0];
        const size_t decoded = utf8_decode(text, &character);
        const struct span bytes = span_take(text, decoded ? decoded : 1);
        const struct stray *stray = find_stray(character);
        buffer_add(out, stray ? span_of(stray->plain) : bytes);
        reason = stray && !reason ? stray->reason : reason;
        text = span_drop(text, bytes.length);
    }
    buffer_truncate(out, span_trim_end(buffer_span(out)).length);
    return reason;
}

struct parts {
    struct span whole;
    struct span qualifier;
    struct span body;     /* all but the qualifier */
    struct span name;     /* up to the first ":", "=" or "/" */
    struct span argument; /* after that character */
    char separator;
};

static struct parts take_apart(struct span text)
{
    struct parts parts = {.whole = text};
    parts.qualifier = span_take(text, text.length && ascii_is_one_of(text.data[0], "+-~?"));
    parts.body = span_drop(text, parts.qualifier.length);
    size_t length = 0;
    while (length < parts.body.length && !ascii_is_one_of(parts.body.data[length], ":=/"))
        length++;
    parts.name = span_take(parts.body, length);
    parts.separator = (char)(length < parts.body.length ? parts.body.data[length] : '\0');
    parts.argument = span_drop(parts.body, length + 1);
    return parts;
}

/* Each writes a candidate to the empty buffer and gives its reason, or NULL if it has none. */
typedef const char *repair_fn(struct buffer *out, const struct parts *term);

static const char *name_the_address(struct buffer *out, const struct parts *term)
{
    struct ip_network network;
    const bool is_bare = ip_parse_network(term->body, &network);
    if (!is_bare && (span_equal_nocase(term->name, SPAN("exclude")) ||
                     !ip_parse_network(term->argument, &network)))
        return NULL;
    const bool is_v4 = network.address.family == IP_V4;
    buffer_printf(out, "%.*s%s%.*s", SPAN_ARGS(term->qualifier),
                  is_v4 ? "ip4:" : "ip6:", SPAN_ARGS(is_bare ? term->body : term->argument));
    return is_v4 ? "an IPv4 address goes after ip4:" : "an IPv6 address goes after ip6:";
}

static size_t term_start_at(struct span text)
{
    const size_t qualifier = ascii_is_one_of(text.data[0], "+-~?");
    const struct span body = span_drop(text, qualifier);
    for (size_t i = 0; i < COUNT_OF(term_starts); i++) {
        const struct span start = span_of(term_starts[i]);
        const bool takes_argument = !ascii_is_alpha(start.data[start.length - 1]);
        if (takes_argument ? span_starts_with_nocase(body, start)
                           : qualifier && span_equal_nocase(body, start))
            return qualifier + start.length;
    }
    return 0;
}

static const char *add_spaces(struct buffer *out, const struct parts *term)
{
    for (struct span rest = term->whole; rest.length;) {
        const size_t start = term_start_at(rest);
        buffer_add_text(out, start && out->length && out->data[out->length - 1] != ' ' ? " " : "");
        buffer_add(out, span_take(rest, start ? start : 1));
        rest = span_drop(rest, start ? start : 1);
    }
    return out->length > term->whole.length ? "a space is missing" : NULL;
}

/* Splits off a term that has run into an address. It starts after the longest valid network. */
static const char *split_after_address(struct buffer *out, const struct parts *term)
{
    struct ip_network network;
    size_t length = term->argument.length;
    while (length && !ip_parse_network(span_take(term->argument, length), &network))
        length--;
    const struct span next = span_drop(term->argument, length);
    if (length == 0 || next.length == 0)
        return NULL;
    buffer_printf(out, "%.*s %.*s",
                  SPAN_ARGS(span_take(term->whole, term->whole.length - next.length)),
                  SPAN_ARGS(next));
    return "a space is missing";
}

static const char *name_the_host(struct buffer *out, const struct parts *term)
{
    if (!span_starts_with_nocase(term->name, SPAN("ip")))
        return NULL;
    buffer_printf(out, "%.*sa:%.*s", SPAN_ARGS(term->qualifier), SPAN_ARGS(term->argument));
    return "a host's name goes after a:";
}

static const char *respell(struct buffer *out, const struct parts *term)
{
    static const char *const names[] = {"include", "all",    "mx",       "a",
                                        "ptr",     "exists", "redirect", "exp"};
    struct nearest nearest = {.word = term->name};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        nearest_offer(&nearest, names[i]);
    const bool is_modifier = !strcmp(nearest.best, "redirect") || !strcmp(nearest.best, "exp");
    /* "exclude" is near "include", and means the opposite. */
    if (nearest.distance > strlen(nearest.best) / 3 ||
        span_equal_nocase(term->name, SPAN("exclude")))
        return NULL;
    buffer_printf(out, "%.*s%s", SPAN_ARGS(is_modifier ? SPAN("") : term->qualifier), nearest.best);
    if (term->argument.length)
        buffer_printf(out, "%c%.*s", is_modifier ? '=' : (term->separator == '/' ? '/' : ':'),
                      SPAN_ARGS(term->argument));
    if (nearest.distance)
        return "the name is misspelt";
    return is_modifier ? "a modifier takes \"=\" and no qualifier"
                       : "a mechanism takes \":\", and only before an argument";
}

/* "include.example.org". Not for a, mx and ptr, since "mx.example.org" is a usual name of a host.
 */
static const char *replace_first_dot(struct buffer *out, const struct parts *term)
{
    static const char *const starts[] = {"include:", "exists:", "ip4:", "ip6:", "redirect="};
    struct span argument = term->body;
    const struct span name = span_split(&argument, '.');
    for (size_t i = 0; i < COUNT_OF(starts) && argument.length; i++) {
        const struct span start = span_of(starts[i]);
        if (span_equal_nocase(name, span_take(start, start.length - 1))) {
            buffer_printf(out, "%.*s%s%.*s", SPAN_ARGS(term->qualifier), starts[i],
                          SPAN_ARGS(argument));
            return span_holds(start, '=') ? "the argument follows \"=\", not a dot"
                                          : "the argument follows \":\", not a dot";
        }
    }
    return NULL;
}

static const char *drop_final_dot(struct buffer *out, const struct parts *term)
{
    if (!span_ends_with_nocase(term->whole, SPAN(".")))
        return NULL;
    buffer_add(out, span_take(term->whole, term->whole.length - 1));
    return "the final dot is not allowed here";
}

static const char *drop_url(struct buffer *out, const struct parts *term)
{
    const struct span host = pasted_url_host(term->argument);
    if (host.length == 0)
        return NULL;
    buffer_add(out, span_take(term->whole, term->whole.length - term->argument.length));
    buffer_add(out, host);
    return "a term takes a domain, not a URL";
}

/* The length of the a, mx, ptr, ip4 or ip6 that starts the text and runs into another term. */
static size_t leading_term_length(struct span text)
{
    static const char *const bare[] = {"a", "mx", "ptr"};
    struct ip_network network;
    const struct parts parts = take_apart(text);
    if (span_starts_with_nocase(parts.name, SPAN("ip")) && parts.name.length == 3) {
        size_t length = parts.argument.length;
        while (length && !ip_parse_network(span_take(parts.argument, length), &network))
            length--;
        const bool runs_on = length && length < parts.argument.length &&
                             !ascii_is_digit(parts.argument.data[length]);
        return runs_on ? text.length - parts.argument.length + length : 0;
    }
    for (size_t i = 0; i < COUNT_OF(bare) && !span_equal_nocase(parts.name, SPAN("all")); i++) {
        const size_t length = strlen(bare[i]);
        if (parts.name.length > length && span_starts_with_nocase(parts.name, span_of(bare[i])))
            return parts.qualifier.length + length;
    }
    return 0;
}

/* What is left of a TXT line without quotes: "amxip4:192.0.2.1a-all". */
static const char *add_all_spaces(struct buffer *out, const struct parts *term)
{
    struct buffer spaced = {0};
    add_spaces(&spaced, term);
    for (struct span rest = buffer_span(&spaced); rest.length;) {
        struct span piece = span_split(&rest, ' ');
        for (size_t length; (length = leading_term_length(piece)); piece = span_drop(piece, length))
            buffer_printf(out, "%.*s ", SPAN_ARGS(span_take(piece, length)));
        buffer_printf(out, "%.*s%s", SPAN_ARGS(piece), rest.length ? " " : "");
    }
    out->failed |= spaced.failed;
    buffer_free(&spaced);
    return "spaces are missing";
}

static bool try_repairs(struct span text, struct repair *repair)
{
    static repair_fn *const repairs[] = {drop_url,   replace_first_dot,   name_the_address,
                                         add_spaces, split_after_address, drop_final_dot,
                                         respell,    name_the_host,       add_all_spaces};
    const struct parts parts = take_apart(text);
    /* A strange qualifier such as "!" gets no repair: dropping it could turn a refusal into a
     * pass. */
    if (parts.name.length && !ascii_is_alnum(parts.name.data[0]))
        return false;
    struct buffer *out = &repair->replacement;
    for (size_t i = 0; i < COUNT_OF(repairs) && !out->failed; i++) {
        buffer_truncate(out, 0);
        repair->reason = repairs[i](out, &parts);
        if (repair->reason && !span_equal(buffer_span(out), text) && repair_is_sound(out))
            return true;
    }
    return false;
}

static bool repair_text(struct span text, struct repair *repair)
{
    struct buffer plain = {0};
    const char *reason = repair_add_plain(&plain, text);
    const struct span cleaned = span_trim(buffer_span(&plain));
    bool repaired = reason && repair_is_sound(&plain);
    if (repaired) {
        repair->reason = reason;
        buffer_add(&repair->replacement, cleaned);
    } else {
        repaired = try_repairs(cleaned, repair);
    }
    repair->replacement.failed |= plain.failed;
    buffer_free(&plain);
    return repaired;
}

static bool accept_join(const struct spf_term *term, const struct spf_term *last,
                        const char *reason, struct repair *repair)
{
    if (!repair_is_sound(&repair->replacement))
        return false;
    repair->faulty.length = (size_t)(last->text.data - term->text.data) + last->text.length;
    repair->reason = reason;
    return true;
}

/* "include: example.org", "- all", "ip4 : 192.0.2.1" and "ip4:192.0.2.0 /24". */
static bool join_terms(const struct spf_term *term, const struct spf_term *end,
                       struct repair *repair)
{
    struct buffer *out = &repair->replacement;
    buffer_truncate(out, 0);
    buffer_add(out, term->text);
    for (const struct spf_term *next = term + 1; next < end && next <= term + 2; next++) {
        if (next->kind != SPF_TERM_INVALID &&
            !(term->text.length == 1 && ascii_is_one_of(term->text.data[0], "+-~?")))
            return false;
        buffer_add(out, next->text);
        if (accept_join(term, next, "a term has no space inside it", repair))
            return true;
    }
    return false;
}

/* "a host.example" and "ip4 192.0.2.1". */
static bool join_argument(const struct spf_term *term, const struct spf_term *next,
                          struct repair *repair)
{
    const struct parts parts = take_apart(term->text);
    const bool is_modifier = span_equal_nocase(parts.name, SPAN("redirect")) ||
                             span_equal_nocase(parts.name, SPAN("exp"));
    const bool is_ip6 = span_equal_nocase(parts.name, SPAN("ip6"));
    if (parts.separator || next->text.data[0] == '-' ||
        !span_is_word(next->text, is_ip6 ? ":./" : "-._/%{}"))
        return false;
    buffer_truncate(&repair->replacement, 0);
    buffer_printf(&repair->replacement, "%.*s%c%.*s", SPAN_ARGS(term->text),
                  is_modifier ? '=' : ':', SPAN_ARGS(next->text));
    return accept_join(term, next,
                       is_modifier ? "the argument follows \"=\", not a space"
                                   : "the argument follows \":\", not a space",
                       repair);
}

static bool repair_alone(const struct spf_term *term, const struct spf_term *end,
                         struct repair *repair)
{
    const struct spf_term *next = term + 1;
    const bool is_invalid = term->kind == SPF_TERM_INVALID;
    const bool has_invalid_next = next < end && next->kind == SPF_TERM_INVALID;
    if (is_invalid && term->error.fault == SPF_FAULT_REPEATED_MODIFIER)
        return false;
    if (has_invalid_next && join_argument(term, next, repair))
        return true;
    if ((is_invalid || (has_invalid_next && ascii_is_one_of(next->text.data[0], ":/"))) &&
        join_terms(term, end, repair))
        return true;
    buffer_truncate(&repair->replacement, 0);
    if (is_invalid)
        return repair_text(term->text, repair);
    if (term->kind == SPF_TERM_UNKNOWN_MODIFIER)
        return try_repairs(term->text, repair);
    const struct parts parts = take_apart(term->text);
    repair->reason = drop_url(&repair->replacement, &parts);
    if (!repair->reason)
        repair->reason = add_spaces(&repair->replacement, &parts);
    return repair->reason && repair_is_sound(&repair->replacement);
}

static bool holds_modifier(const struct repair *repair, struct span start)
{
    for (struct span rest = buffer_span(&repair->replacement); rest.length;)
        if (span_starts_with_nocase(span_split(&rest, ' '), start))
            return true;
    return false;
}

/* A second redirect or exp would be an error, and a redirect before all would be ignored. */
static bool fit_into_record(const struct spf_record *record, const struct spf_term *term,
                            struct repair *repair)
{
    struct buffer *out = &repair->replacement;
    const struct span redirect = SPAN("redirect=");
    if ((record->exp && record->exp != term && holds_modifier(repair, SPAN("exp="))) ||
        (record->redirect && record->redirect != term && holds_modifier(repair, redirect)))
        return false;
    if (term == record->redirect || !span_starts_with_nocase(buffer_span(out), redirect))
        return true;
    for (const struct spf_term *later = term; later < record->terms + record->count; later++) {
        if (later->kind == SPF_TERM_ALL) {
            buffer_drop_front(out, 1);
            memcpy(out->data, "include:", redirect.length - 1);
            repair->reason = "a record with all would ignore redirect=";
            break;
        }
    }
    return true;
}

/* A repair can leave a name that has swallowed the next term, as "a:host.example-all" has. */
static void separate_terms(struct repair *repair)
{
    struct buffer spaced = {0};
    if (add_spaces(&spaced, &(struct parts){.whole = buffer_span(&repair->replacement)}) &&
        repair_is_sound(&spaced)) {
        buffer_truncate(&repair->replacement, 0);
        buffer_add(&repair->replacement, buffer_span(&spaced));
    }
    repair->replacement.failed |= spaced.failed;
    buffer_free(&spaced);
}

bool repair_term(const struct spf_record *record, const struct spf_term *term,
                 struct repair *repair)
{
    repair->faulty = term->text;
    if (term->text.length > LONGEST_REPAIRED ||
        !repair_alone(term, record->terms + record->count, repair))
        return false;
    separate_terms(repair);
    return fit_into_record(record, term, repair);
}
