/* Checks a record that is published at d.test, in each way that the engine can reach a verdict. */
#ifndef SPFACL_TEST_PUBLISHED_RECORD_H
#define SPFACL_TEST_PUBLISHED_RECORD_H

#include "spf/check.h"

struct published_verdict {
    enum spf_result result;
    char counts[16];     /* "terms/voids" */
    char mechanism[512]; /* with the terms that led to it */
    char record[2048];
    char reply[512];
    char explanation[2048];
    char received[2048]; /* unfolded */
    char queries[8192];  /* going term by term: "TYPE name" each, with commas between */
};

/* `zone` is a master file for the origin test., and `record` may hold any byte. The test fails
 * unless the verdict is the same term by term, fetching ahead, from the cache, and for the result
 * only. The value lasts until the next call. */
const struct published_verdict *check_published(const char *zone, const char *record,
                                                struct spf_request request);

#endif
