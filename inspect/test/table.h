/* The file that `spfacl test` reads: settings, a line of column names, and a row for each case.
 * doc/diagnosis.md describes it. */
#ifndef SPFACL_INSPECT_TEST_TABLE_H
#define SPFACL_INSPECT_TEST_TABLE_H

#include "base/arena.h"
#include "base/error.h"

enum column {
    COLUMN_NAME,
    COLUMN_IP,
    COLUMN_HELO,
    COLUMN_SENDER,
    COLUMN_RCPT,
    COLUMN_AUTH_METHOD,
    COLUMN_AUTH_USER,
    COLUMN_MESSAGE,
    COLUMN_FRONT_END,
    /* What is expected. */
    COLUMN_EXPECT,
    COLUMN_STAGE,
    COLUMN_SPF,
    COLUMN_REPLY,
    COLUMN_HEADER,
    COLUMN_LOG,
    /* Only as settings. */
    COLUMN_CONFIG,
    COLUMN_ZONE,
    COLUMN_ORIGIN,
};

enum { COLUMN_COUNT = COLUMN_ORIGIN + 1 };

/* Defaults are filled in, words are in lower case, and paths hold from the current directory.
 * A cell that is empty is NULL. */
struct table_row {
    struct table_row *next;
    unsigned line;
    const char *cells[COLUMN_COUNT];
};

/* A zeroed struct is empty. */
struct table {
    struct arena arena;
    struct table_row settings;
    struct table_row *rows;
    size_t count;
};

/* The error names the file and the line. Free the table in either case. */
bool table_read(struct table *table, const char *path, struct error *error);
bool table_parse(struct table *table, const char *path, struct span text, struct error *error);
void table_free(struct table *table);

const char *column_name(enum column column);

#endif
