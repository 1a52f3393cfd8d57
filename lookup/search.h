/* Keyed lookups, in files, in tables and in DNS. */
#ifndef SPFACL_LOOKUP_SEARCH_H
#define SPFACL_LOOKUP_SEARCH_H

#include "lookup/context.h"
#include "lookup/file.h"

/* ---- The types of lookup, and partial and default keys. */

/* `source` is a file's name, a query or, for spf, an IP address. Only a query has no key. */
typedef enum outcome search_fn(struct lookup_context *context, struct span key,
                               struct marked source, struct lookup_answer *answer);

/* As search_fn, for a type that reads a file, once the file is open. */
typedef enum outcome search_file_fn(struct lookup_context *context, const struct indexed_file *file,
                                    struct span key, struct lookup_answer *answer);

/* Checks at load as much of a source as is known then (see template_check_known_text). */
typedef bool search_check_fn(const struct lookup_setup *setup, struct marked known_text,
                             struct error *error);

struct search_type {
    const char *name;
    search_fn *find; /* NULL if the next two are set */
    file_reader_fn *read_line;
    search_file_fn *find_in_file;
    search_check_fn *check; /* optional */
    bool reads_file;        /* true for a table too */
    bool has_wildcards;     /* its keys can be *suffix or ^pattern */
    bool takes_query;       /* it has a query in place of a key */
    bool takes_address;     /* the key is an IP address */
};

extern const struct search_type search_types[];

enum list_kind {
    LIST_DOMAINS,
    LIST_HOSTS,
    LIST_ADDRESSES,
    LIST_LOCAL_PARTS,
    LIST_STRINGS,
    LIST_IPS, /* match_ip: a host list in which "net-" is implied */
};

struct search {
    const struct search_type *type;
    enum list_kind kind; /* of the list that it is an item of; LIST_STRINGS for ${lookup} */
    bool partial;
    unsigned fewest_labels; /* the fewest labels that a partial key keeps */
    bool tries_domain;      /* "*@" */
    bool tries_default;     /* "*" */
};

/* A type as rules name it, such as "partial-lsearch*". */
bool search_parse(const struct lookup_setup *setup, struct span text, struct search *search,
                  struct error *error);

/* After a partial or default match, $1 is the wild part of the key and $2 the fixed part. */
enum outcome search_run(struct lookup_context *context, const struct search *search,
                        struct marked key, struct marked source, struct lookup_answer *answer);

/* For a type with `read_line`. Logs the keys that never match, once for each content. */
enum outcome search_open_file(struct lookup_context *context, const struct search *search,
                              struct marked name, struct indexed_file **file);

/* lookup/lsearch.c */
file_reader_fn lsearch_read_plain, lsearch_read_wild, lsearch_read_expanded, lsearch_read_network;
search_file_fn lsearch_find_text, lsearch_find_address;
/* lookup/dnsdb.c */
search_fn search_dnsdb;
search_check_fn search_check_dnsdb;
/* lookup/spf.c */
search_fn search_spf;

/* ---- Tables: keys and values that are written in the configuration itself. */

/* Does nothing if the table exists. The arena owns it. False when memory runs out. */
bool table_declare(struct lookup_setup *setup, struct arena *arena, struct span name);

/* The table must have been declared, and `value` must outlive it. */
bool table_add_row(struct lookup_setup *setup, struct span name, struct span key, struct span value,
                   struct error *error);

search_check_fn table_check_name;
search_fn search_table;

/* ---- Comparing a domain or an address that a sender may spell in several ways. */

/* The name with its domain undisguised (base/domain.h), and without final dots. */
enum outcome spelling_undisguise(struct lookup_context *context, struct marked name,
                                 struct marked *plain);

/* The name with its domain in A-labels and without final dots; ASCII keeps its case. */
enum outcome spelling_in_ascii(struct lookup_context *context, struct marked name,
                               struct marked *ascii);

/*
 * Matches the name as it is, then undisguised, then in the kind of label that the pattern holds.
 * `search` has the result of the last try.
 */
enum outcome spelling_match(struct lookup_context *context, const struct pattern *pattern,
                            struct marked name, struct pattern_search *search);

#endif
