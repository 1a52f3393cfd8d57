/* The lookup types. To add one, add a row. */
#include "lookup/search.h"

const struct search_type search_types[] = {
    {.name = "lsearch", .find = search_lsearch, .reads_file = true},
    {.name = "wildlsearch", .find = search_wildlsearch, .reads_file = true, .has_wildcards = true},
    {.name = "nwildlsearch",
     .find = search_nwildlsearch,
     .reads_file = true,
     .has_wildcards = true},
    {.name = "iplsearch", .find = search_iplsearch, .reads_file = true, .takes_address = true},
    {.name = "table",
     .find = search_table,
     .check = table_check_name,
     .reads_file = true,
     .has_wildcards = true},
    {.name = "dnsdb", .find = search_dnsdb, .check = search_check_dnsdb, .takes_query = true},
    {.name = "spf", .find = search_spf, .reads_file = false},
    {0},
};
