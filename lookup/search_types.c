/* The lookup types. To add one, add a row. */
#include "lookup/search.h"

const struct search_type search_types[] = {
    {"lsearch", search_lsearch, .reads_file = true},
    {"wildlsearch", search_wildlsearch, .reads_file = true, .has_wildcards = true},
    {"nwildlsearch", search_nwildlsearch, .reads_file = true, .has_wildcards = true},
    {"iplsearch", search_iplsearch, .reads_file = true, .takes_address = true},
    {"table", search_table, .check = table_check_name, .reads_file = true, .has_wildcards = true},
    {"dnsdb", search_dnsdb, .check = search_check_dnsdb, .takes_query = true},
    {"spf", search_spf, .reads_file = false},
    {0},
};
