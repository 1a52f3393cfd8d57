/* The language's limits on size, nesting and work. spfacl.conf(5) lists them. */
#ifndef SPFACL_LOOKUP_LIMITS_H
#define SPFACL_LOOKUP_LIMITS_H

#include <spfacl.h>

enum {
    /* At load. */
    LIMIT_CONFIG_BYTES = 128 << 20, /* with included files; it holds any converted Per_User file */
    LIMIT_MACRO_BYTES = 4 << 20,    /* that macros add to the configuration */
    LIMIT_LINE_BYTES = 1 << 20,     /* with continuations and macros */
    LIMIT_INCLUDE_DEPTH = 16,
    LIMIT_INCLUDES = 1000,
    LIMIT_IFDEF_DEPTH = 32,
    LIMIT_NAMES = 1000, /* macros and named lists, each */
    LIMIT_TEMPLATE_DEPTH = 50,

    /* In one run of an ACL, or one expansion. */
    LIMIT_ACL_DEPTH = 20,
    LIMIT_LIST_DEPTH = 20,
    LIMIT_EXPANSION_DEPTH = 200, /* through named lists and ${sg} replacements too */
    LIMIT_STEPS = 200000,        /* or one for each byte of the ACLs, if that is more */
    LIMIT_VALUE_BYTES = 4 << 20,
    LIMIT_RUN_BYTES = 32 << 20,
    LIMIT_PATTERN_STEPS = 10000000,
    LIMIT_PATTERN_DEPTH = 100000,
    LIMIT_PATTERN_HEAP_KIB = 16 << 10,

    /* Of one message. */
    LIMIT_ENVELOPE_TEXT_BYTES =
        SPFACL_MAX_ADDRESS_BYTES, /* an address, a HELO name or a user name */
    LIMIT_RECIPIENTS_BYTES = 1 << 20,
    LIMIT_HEADER_BYTES = SPFACL_MAX_HEADER_BYTES, /* received; and again for those that rules add */
    LIMIT_ADDED_HEADERS = 1000,

    LIMIT_LOOKUP_FILE_BYTES = 256 << 20,
};

#endif
