/* cmocka with what it needs included first, and assertions for the project's own types. */
#ifndef SPFACL_TEST_UNIT_H
#define SPFACL_TEST_UNIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/span.h"

/* cmocka 2 takes a name that the protocols use, and has renamed an assertion. */
#undef stop
#ifdef assert_uint_in_range
#undef assert_in_range
#define assert_in_range assert_uint_in_range
#endif

#define TEST(name) static void name(void **state __attribute__((unused)))

#define assert_span_equal(actual, expected) unit_compare_span(actual, expected, __FILE__, __LINE__)
#define assert_contains(text, part) unit_find_text(text, part, __FILE__, __LINE__)

void unit_compare_span(struct span actual, const char *expected, const char *file, int line);
void unit_find_text(const char *text, const char *part, const char *file, int line);

#endif
