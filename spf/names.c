/* The words for each result, and for each way in which a record can break the grammar. */
#include "spf/record.h"

const char *spf_result_name(enum spf_result result)
{
    static const char *const names[SPF_RESULT_COUNT] = {
        [SPF_NONE] = "none",           [SPF_NEUTRAL] = "neutral",   [SPF_PASS] = "pass",
        [SPF_FAIL] = "fail",           [SPF_SOFTFAIL] = "softfail", [SPF_TEMPERROR] = "temperror",
        [SPF_PERMERROR] = "permerror",
    };
    return names[result];
}

const char *spf_fault_text(enum spf_fault fault)
{
    static const char *const texts[] = {
        [SPF_FAULT_NONE] = "no error",
        [SPF_FAULT_VERSION] = "the record does not start with v=spf1",
        [SPF_FAULT_CHARACTER] = "a character that is not printable ASCII",
        [SPF_FAULT_UNKNOWN_MECHANISM] = "unknown mechanism",
        [SPF_FAULT_MODIFIER_NAME] = "invalid modifier name",
        [SPF_FAULT_REPEATED_MODIFIER] = "repeated modifier",
        [SPF_FAULT_UNEXPECTED_ARGUMENT] = "unexpected text after the mechanism",
        [SPF_FAULT_MISSING_DOMAIN] = "missing domain",
        [SPF_FAULT_DOMAIN_END] = "the domain does not end in a valid top-level label",
        [SPF_FAULT_IP4_ADDRESS] = "invalid IPv4 address",
        [SPF_FAULT_IP6_ADDRESS] = "invalid IPv6 address",
        [SPF_FAULT_PREFIX_LENGTH] = "invalid prefix length",
        [SPF_FAULT_LONE_PERCENT] = "a % that starts no macro",
        [SPF_FAULT_MACRO_LETTER] = "unknown macro letter",
        [SPF_FAULT_MACRO_ONLY_IN_EXP] = "a macro that only an explanation may use",
        [SPF_FAULT_MACRO_ZERO_PARTS] = "a macro that keeps zero parts",
        [SPF_FAULT_MACRO_UNCLOSED] = "a macro that lacks its closing brace",
        [SPF_FAULT_TOO_MANY_MACROS] = "more than 64 macros",
    };
    return texts[fault];
}
