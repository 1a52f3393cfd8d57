/* The options of a policyd-spf.conf, as of version 3.0. */
#ifndef SPFACL_POLICYD_SETTINGS_H
#define SPFACL_POLICYD_SETTINGS_H

#include "policyd/reader.h"

enum policyd_option {
    /* A recipient may have its own of these. */
    POLICYD_TEST_ONLY,
    POLICYD_HELO_REJECT,
    POLICYD_HELO_PASS_RESTRICTION,
    POLICYD_MAIL_FROM_REJECT,
    POLICYD_MAIL_FROM_PASS_RESTRICTION,
    POLICYD_NO_MAIL,
    POLICYD_REJECT_NOT_PASS_DOMAINS,
    POLICYD_PERMERROR_REJECT,
    POLICYD_TEMPERROR_DEFER,
    POLICYD_SKIP_ADDRESSES,
    POLICYD_WHITELIST,
    POLICYD_HELO_WHITELIST,
    POLICYD_DOMAIN_WHITELIST,
    POLICYD_DOMAIN_WHITELIST_PTR,
    POLICYD_ENHANCED_STATUS_CODES,
    POLICYD_HEADER_TYPE,
    POLICYD_PROSPECTIVE,
    POLICYD_LOOKUP_TIME,
    POLICYD_WHITELIST_LOOKUP_TIME,
    POLICYD_VOID_LIMIT,
    POLICYD_REASON_MESSAGE,

    POLICYD_DEBUG_LEVEL,
    POLICYD_HIDE_RECEIVER,
    POLICYD_AUTHSERV_ID,
    POLICYD_MOCK,
    POLICYD_QUEUE_ID,
    POLICYD_PER_USER,
    POLICYD_SOCKET,
    POLICYD_PID_FILE,
    POLICYD_USER_ID,
    POLICYD_UMASK,
    POLICYD_INTERNAL_HOSTS,
    POLICYD_MACRO_LIST,
    POLICYD_OPTION_COUNT,
    POLICYD_FIRST_GLOBAL_OPTION = POLICYD_DEBUG_LEVEL,
};

enum policyd_policy {
    POLICYD_NEVER,
    POLICYD_ON_FAIL,
    POLICYD_ON_SOFTFAIL,
    POLICYD_ON_NOT_PASS,
    POLICYD_NO_CHECK,
    POLICYD_ON_NULL_SENDER,
};

enum policyd_header { POLICYD_HEADER_SPF, POLICYD_HEADER_AR, POLICYD_HEADER_NONE };

/* A list's `text` holds only its valid items, normalized, with " ; " between them. A number, a
 * truth value or a choice is in `number`. */
struct policyd_value {
    struct span text;
    int number;
    bool is_in_row; /* `text` is a template that fetches the value; see policyd/row.h */
};

struct policyd_settings {
    struct policyd_value of[POLICYD_OPTION_COUNT];
};

const char *policyd_option_name(enum policyd_option option);
bool policyd_is_option(struct span name);

void policyd_set_defaults(struct policyd_reader *reader, struct policyd_settings *settings);

/* Applies "NAME = VALUE". What cannot be used is warned about and changes nothing. Gives the option
 * that it is for, or POLICYD_OPTION_COUNT. */
enum policyd_option policyd_assign(struct policyd_reader *reader, struct policyd_settings *settings,
                                   struct span assignment, bool for_one_user);

#endif
