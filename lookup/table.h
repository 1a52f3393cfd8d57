/* Tables: keys and values that are written in the configuration itself. */
#ifndef SPFACL_LOOKUP_TABLE_H
#define SPFACL_LOOKUP_TABLE_H

#include "lookup/search.h"

/* Does nothing if the table exists. The arena owns it. False when memory runs out. */
bool table_declare(struct lookup_setup *setup, struct arena *arena, struct span name);

/* The table must have been declared, and `value` must outlive it. */
bool table_add_row(struct lookup_setup *setup, struct span name, struct span key, struct span value,
                   struct error *error);

search_check_fn table_check_name;
search_fn search_table;

#endif
