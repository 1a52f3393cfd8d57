/* Finds list items and lookup keys that load, but that no real name or address can match. `lint`
 * reports them, and a running program logs those of each file that it reads. */
#include "lookup/list.h"

enum { MOST_LOGGED_FLAWS = 20 };

static const char ONE_EACH[] =
    "give each item a line of its own in a file, and put \":\" between items in a rule";

/* The first rows of the table apply to local parts too. */
enum { LOCAL_PART_FLAWS = 3 };
static const struct flaw flaws[] = {
    {.bytes = ",", .cause = "it holds a comma", .fix = ONE_EACH},
    {.bytes = "<>", .cause = "it holds an angle bracket", .fix = "write the bare address or name"},
    {.bytes = " \t",
     .cause = "it holds a space, and all of it is one item",
     .fix =
         "write one item, and start a comment with \"#\"; in a rule, a comment needs its own line"},
    {.bytes = "#",
     .cause = "the comment is part of it",
     .fix = "give the comment a line of its own"},
    {.bytes = ";", .cause = "it holds a semicolon", .fix = ONE_EACH},
    {.bytes = "/",
     .cause = "it holds a slash",
     .fix = "write the bare name; a network belongs in a host list"},
    {.bytes = ":",
     .cause = "it holds a colon",
     .fix = "write one bare name; \"key: value\" lines need lsearch"},
    {.bytes = "@",
     .cause = "a domain holds no \"@\"",
     .fix = "write the domain alone, or use a list of addresses"},
    {.bytes = "*?",
     .cause = "\"*\" is a wildcard only at the start, and \"?\" never",
     .fix = "use a pattern that starts with ^"},
    {.bytes = "\"'", .cause = "the quotes are part of it", .fix = "remove them"},
    {.bytes = "\\$%&()+=^`{|}~!",
     .cause = "it holds a character that no domain has",
     .fix = "correct the name; a pattern starts with ^"},
};
static const struct flaw leading_dot = {.cause = "no domain starts with a dot",
                                        .fix = "write *.DOMAIN for its subdomains"};
static const struct flaw empty_label = {.cause = "it has two dots in a row", .fix = "remove one"};
static const struct flaw no_domain = {.cause = "nothing follows the \"@\"",
                                      .fix = "write LOCAL@* for any domain"};
static const struct flaw no_local_part = {.cause = "nothing comes before the \"@\"",
                                          .fix = "write *@DOMAIN"};
static const struct flaw no_network = {.cause = "it is not an address or a network",
                                       .fix = "write one, and put an IPv6 key in double quotes"};
static const struct flaw no_wildcards = {.cause = "this lookup takes it as plain text",
                                         .fix = "use nwildlsearch, or a lookup with partial- or *"};

static const struct flaw indented = {.cause = "an indented line holds no key",
                                     .fix = "start the key in the first column"};

static const struct flaw *first_flaw(struct span text, size_t count)
{
    if (span_is_word(text, ".-_"))
        return NULL;
    for (size_t i = 0; i < count; i++)
        for (const char *byte = flaws[i].bytes; *byte; byte++)
            if (span_holds(text, *byte))
                return &flaws[i];
    return NULL;
}

static const struct flaw *domain_flaw(struct span domain, bool is_suffix)
{
    if (span_starts_with(domain, SPAN("[")) && domain.data[domain.length - 1] == ']')
        return NULL;
    const struct flaw *flaw = first_flaw(domain, COUNT_OF(flaws));
    if (flaw)
        return flaw;
    if (!is_suffix && span_starts_with(domain, SPAN(".")))
        return &leading_dot;
    return span_find_nocase(domain, SPAN("..")) < domain.length ? &empty_label : NULL;
}

static const struct flaw *local_part_flaw(struct span text)
{
    return span_holds(text, '"') ? NULL : first_flaw(text, LOCAL_PART_FLAWS);
}

static const struct flaw *text_flaw(enum list_kind kind, struct span text, bool is_suffix)
{
    const size_t at = span_find_last(text, '@');
    if (kind == LIST_LOCAL_PARTS)
        return local_part_flaw(text);
    if (kind != LIST_ADDRESSES || at == text.length)
        return domain_flaw(text, is_suffix);
    if (at == 0 && !is_suffix)
        return &no_local_part;
    if (at + 1 == text.length)
        return &no_domain;
    const struct flaw *flaw = local_part_flaw(span_take(text, at));
    return flaw ? flaw : domain_flaw(span_drop(text, at + 1), false);
}

static const struct flaw *item_flaw(enum list_kind kind, const struct list_item *item)
{
    if (item->kind == LIST_ITEM_MAILBOX) {
        const struct flaw *flaw = local_part_flaw(item->key);
        return flaw ? flaw : item_flaw(LIST_DOMAINS, item->domain->first);
    }
    if (item->kind != LIST_ITEM_EQUAL && item->kind != LIST_ITEM_SUFFIX)
        return NULL;
    return text_flaw(kind, item->key, item->kind == LIST_ITEM_SUFFIX);
}

const struct flaw *flaw_of_item(enum list_kind kind, const struct list_item *item)
{
    return kind == LIST_STRINGS || marked_has_foreign(item->written) ? NULL : item_flaw(kind, item);
}

/* One file may hold names for lsearch too, so only what was meant as an address counts. */
static const struct flaw *network_flaw(struct span key, struct span line)
{
    struct ip_network network;
    if (span_equal(key, SPAN("*")) || index_parse_network(key, &network))
        return NULL;
    bool is_numeric = true;
    for (size_t i = 0; i < key.length; i++)
        is_numeric &= !ascii_is_alpha(key.data[i]);
    struct span word = span_take_word(&line);
    const bool is_cut = index_parse_network(word, &network) ||
                        index_parse_network(span_take(word, word.length - 1), &network);
    return is_numeric || is_cut ? &no_network : NULL;
}

static const struct flaw *key_flaw(enum list_kind kind, const struct search *search,
                                   struct span key)
{
    const bool is_pattern = span_starts_with(key, SPAN("^"));
    const bool is_suffix = span_consume(&key, SPAN("*"));
    if (search->type->has_wildcards &&
        (is_pattern || span_holds(key, '$') || span_holds(key, '\\')))
        return NULL;
    if (kind == LIST_STRINGS || kind == LIST_HOSTS || kind == LIST_IPS) /* Any text may be a key. */
        return span_ends_with_nocase(key, SPAN(",")) ? &flaws[0] : NULL;
    if (is_pattern ||
        (is_suffix && !search->type->has_wildcards && !search->partial && !search->tries_default))
        return &no_wildcards;
    return text_flaw(kind, key, is_suffix);
}

const struct flaw *flaw_of_entry(const struct search *search, const struct file_line *line,
                                 struct span *key)
{
    struct span rest = line->text;
    *key = span_trim_start(rest);
    if (key->data[0] == '#' || rest.data[0] == '"')
        return NULL;
    if (ascii_is_space(rest.data[0]))
        return line->follows_entry ? NULL : &indented;
    struct span word = *key = span_take_word(&rest);
    if (search->type->takes_address)
        return network_flaw(span_split(&word, ':'), line->text);
    *key = span_split(&word, ':');
    return key_flaw(search->kind, search, *key);
}

void flaw_log(struct file_cache *cache, const struct indexed_file *file,
              const struct file_line *line, struct span text, const struct flaw *flaw,
              size_t *count)
{
    struct error warning;
    if (!flaw || ++*count > MOST_LOGGED_FLAWS + 1)
        return;
    if (*count > MOST_LOGGED_FLAWS)
        error_set(&warning, "this line never matches either; `spfacl lint -C` lists more");
    else
        error_set(&warning, "\"%.*s\" never matches: %s; %s", EXCERPT(text), flaw->cause,
                  flaw->fix);
    error_locate(&warning, file->path, line->number);
    file_cache_log(cache, false, &warning);
}
