/* The numbers of libspf2's interface, and the words for them. */
#include "compat/compat.h"

static const SPF_result_t results[SPF_RESULT_COUNT] = {
    [SPF_NONE] = SPF_RESULT_NONE,           [SPF_NEUTRAL] = SPF_RESULT_NEUTRAL,
    [SPF_PASS] = SPF_RESULT_PASS,           [SPF_FAIL] = SPF_RESULT_FAIL,
    [SPF_SOFTFAIL] = SPF_RESULT_SOFTFAIL,   [SPF_TEMPERROR] = SPF_RESULT_TEMPERROR,
    [SPF_PERMERROR] = SPF_RESULT_PERMERROR,
};

SPF_result_t compat_result(enum spf_result result)
{
    return results[result];
}

SPF_errcode_t compat_code_of_fault(enum spf_fault fault)
{
    switch (fault) {
    case SPF_FAULT_CHARACTER:
        return SPF_E_INVALID_CHAR;
    case SPF_FAULT_UNKNOWN_MECHANISM:
        return SPF_E_UNKNOWN_MECH;
    case SPF_FAULT_UNEXPECTED_ARGUMENT:
        return SPF_E_INVALID_OPT;
    case SPF_FAULT_MISSING_DOMAIN:
        return SPF_E_MISSING_OPT;
    case SPF_FAULT_DOMAIN_END:
        return SPF_E_BAD_HOST_TLD;
    case SPF_FAULT_IP4_ADDRESS:
        return SPF_E_INVALID_IP4;
    case SPF_FAULT_IP6_ADDRESS:
        return SPF_E_INVALID_IP6;
    case SPF_FAULT_PREFIX_LENGTH:
        return SPF_E_INVALID_CIDR;
    case SPF_FAULT_LONE_PERCENT:
        return SPF_E_INVALID_ESC;
    case SPF_FAULT_MACRO_LETTER:
    case SPF_FAULT_MACRO_ONLY_IN_EXP:
        return SPF_E_INVALID_VAR;
    default:
        return SPF_E_SYNTAX;
    }
}

SPF_errcode_t compat_code_of_verdict(const struct spf_verdict *verdict)
{
    if (verdict->result == SPF_NONE)
        return SPF_E_NOT_SPF;
    if (verdict->result == SPF_TEMPERROR)
        return SPF_E_DNS_ERROR;
    if (verdict->result != SPF_PERMERROR)
        return SPF_E_SUCCESS;
    switch (verdict->problem) {
    case SPF_PROBLEM_SEVERAL_RECORDS:
        return SPF_E_MULTIPLE_RECORDS;
    case SPF_PROBLEM_TARGET_HAS_NO_RECORD:
        return SPF_E_INCLUDE_RETURNED_NONE;
    case SPF_PROBLEM_TOO_MANY_TERMS:
    case SPF_PROBLEM_TOO_MANY_VOIDS:
    case SPF_PROBLEM_TOO_MANY_MX:
    case SPF_PROBLEM_TOO_LARGE:
        return SPF_E_BIG_DNS;
    default:
        return compat_code_of_fault(verdict->syntax.fault);
    }
}

const char *SPF_strresult(SPF_result_t result)
{
    for (int ours = 0; ours < SPF_RESULT_COUNT; ours++)
        if (results[ours] == result)
            return spf_result_name((enum spf_result)ours);
    return "(invalid)";
}

const char *SPF_strreason(SPF_reason_t reason)
{
    static const char *const names[] = {
        [SPF_REASON_NONE] = "none",           [SPF_REASON_FAILURE] = "failure",
        [SPF_REASON_LOCALHOST] = "localhost", [SPF_REASON_LOCAL_POLICY] = "local policy",
        [SPF_REASON_MECH] = "mechanism",      [SPF_REASON_DEFAULT] = "default",
        [SPF_REASON_2MX] = "secondary MX",
    };
    return (size_t)reason < COUNT_OF(names) ? names[reason] : "(invalid reason)";
}

const char *SPF_strerror(SPF_errcode_t code)
{
    static const char *const texts[] = {
        /* spfd's clients read this one in every good reply. */
        [SPF_E_SUCCESS] = "No errors",
        [SPF_E_NO_MEMORY] = "Memory ran out",
        [SPF_E_NOT_SPF] = "There is no SPF record",
        [SPF_E_SYNTAX] = "The record breaks the grammar",
        [SPF_E_MOD_W_PREF] = "A modifier has a qualifier",
        [SPF_E_INVALID_CHAR] = "A character is not allowed",
        [SPF_E_UNKNOWN_MECH] = "A mechanism is unknown",
        [SPF_E_INVALID_OPT] = "A term has an argument that it does not take",
        [SPF_E_INVALID_CIDR] = "A prefix length is wrong",
        [SPF_E_MISSING_OPT] = "A term lacks its argument",
        [SPF_E_INTERNAL_ERROR] = "The check could not be made",
        [SPF_E_INVALID_ESC] = "A percent sign starts no macro",
        [SPF_E_INVALID_VAR] = "A macro letter is not allowed",
        [SPF_E_BIG_SUBDOM] = "A macro keeps too many parts",
        [SPF_E_INVALID_DELIM] = "A macro's delimiter is not allowed",
        [SPF_E_BIG_STRING] = "A text is too long",
        [SPF_E_BIG_MECH] = "The mechanisms are too long",
        [SPF_E_BIG_MOD] = "The modifiers are too long",
        [SPF_E_BIG_DNS] = "A limit on DNS lookups was passed",
        [SPF_E_INVALID_IP4] = "Not an IPv4 address",
        [SPF_E_INVALID_IP6] = "Not an IPv6 address",
        [SPF_E_INVALID_PREFIX] = "A qualifier is unknown",
        [SPF_E_RESULT_UNKNOWN] = "There is no result",
        [SPF_E_UNINIT_VAR] = "A macro has no value",
        [SPF_E_MOD_NOT_FOUND] = "The record has no such modifier",
        [SPF_E_NOT_CONFIG] = "Not set up, or not offered by spfacl's libspf2",
        [SPF_E_DNS_ERROR] = "A DNS lookup failed",
        [SPF_E_BAD_HOST_IP] = "An address stands where a name should",
        [SPF_E_BAD_HOST_TLD] = "A name does not end in a top-level domain",
        [SPF_E_MECH_AFTER_ALL] = "Mechanisms after \"all\" are never reached",
        [SPF_E_INCLUDE_RETURNED_NONE] = "The target of an include or a redirect has no record",
        [SPF_E_RECURSIVE] = "Records refer to each other in a circle",
        [SPF_E_MULTIPLE_RECORDS] = "A domain has more than one SPF record",
    };
    return (size_t)code < COUNT_OF(texts) ? texts[code] : "An unknown error";
}

const char *SPF_strrrtype(ns_type type)
{
    static const struct {
        int type;
        const char *name;
    } types[] = {{.type = ns_t_a, .name = "A"},     {.type = ns_t_aaaa, .name = "AAAA"},
                 {.type = ns_t_mx, .name = "MX"},   {.type = ns_t_ptr, .name = "PTR"},
                 {.type = ns_t_txt, .name = "TXT"}, {.type = ns_t_spf, .name = "SPF"},
                 {.type = ns_t_any, .name = "ANY"}, {.type = ns_t_invalid, .name = "BAD"}};
    for (size_t i = 0; i < COUNT_OF(types); i++)
        if (types[i].type == (int)type)
            return types[i].name;
    return "??";
}

/* The version of libspf2's interface, which programs compare with the one they were built on. */
void SPF_get_lib_version(int *major, int *minor, int *patch)
{
    *major = SPF_LIB_VERSION_MAJOR;
    *minor = SPF_LIB_VERSION_MINOR;
    *patch = SPF_LIB_VERSION_PATCH;
}

const char *SPF_spfacl_version(void)
{
    return PACKAGE_VERSION;
}
