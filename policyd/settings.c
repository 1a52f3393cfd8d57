#include "policyd/settings.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/error.h"

enum { MOST_SLIPS = 2 }; /* in a name that was meant as an option */

static const struct option {
    const char *name;
    policyd_read_fn *read;
    const char *initial;
} options[POLICYD_OPTION_COUNT] = {
    [POLICYD_TEST_ONLY] = {"TestOnly", policyd_read_count, "1"},
    [POLICYD_HELO_REJECT] = {"HELO_reject", policyd_read_helo_policy, "Fail"},
    [POLICYD_HELO_PASS_RESTRICTION] = {"HELO_pass_restriction", policyd_read_action, ""},
    [POLICYD_MAIL_FROM_REJECT] = {"Mail_From_reject", policyd_read_policy, "Fail"},
    [POLICYD_MAIL_FROM_PASS_RESTRICTION] = {"Mail_From_pass_restriction", policyd_read_action, ""},
    [POLICYD_NO_MAIL] = {"No_Mail", policyd_read_truth, "False"},
    [POLICYD_REJECT_NOT_PASS_DOMAINS] = {"Reject_Not_Pass_Domains", policyd_read_domains, ""},
    [POLICYD_PERMERROR_REJECT] = {"PermError_reject", policyd_read_truth, "False"},
    [POLICYD_TEMPERROR_DEFER] = {"TempError_Defer", policyd_read_truth, "False"},
    [POLICYD_SKIP_ADDRESSES] = {"skip_addresses", policyd_read_networks, "127.0.0.0/8,::1"},
    [POLICYD_WHITELIST] = {"Whitelist", policyd_read_networks, ""},
    [POLICYD_HELO_WHITELIST] = {"HELO_Whitelist", policyd_read_domains, ""},
    [POLICYD_DOMAIN_WHITELIST] = {"Domain_Whitelist", policyd_read_domains, ""},
    [POLICYD_DOMAIN_WHITELIST_PTR] = {"Domain_Whitelist_PTR", policyd_read_ptr_domains, ""},
    [POLICYD_ENHANCED_STATUS_CODES] = {"SPF_Enhanced_Status_Codes", policyd_read_truth, "Yes"},
    [POLICYD_HEADER_TYPE] = {"Header_Type", policyd_read_header_type, "SPF"},
    [POLICYD_PROSPECTIVE] = {"Prospective", policyd_read_address, ""},
    [POLICYD_LOOKUP_TIME] = {"Lookup_Time", policyd_read_seconds, "20"},
    [POLICYD_WHITELIST_LOOKUP_TIME] = {"Whitelist_Lookup_Time", policyd_read_seconds, "10"},
    [POLICYD_VOID_LIMIT] = {"Void_Limit", policyd_read_count, "2"},
    [POLICYD_REASON_MESSAGE] = {"Reason_Message", policyd_read_text,
                                "Message {rejectdefer} due to: {spf}. Please see {url}"},
    [POLICYD_DEBUG_LEVEL] = {"debugLevel", policyd_read_level, "1"},
    [POLICYD_HIDE_RECEIVER] = {"Hide_Receiver", policyd_read_hiding, "No"},
    [POLICYD_AUTHSERV_ID] = {"Authserv_Id", policyd_read_host_name, ""},
    [POLICYD_MOCK] = {"Mock", policyd_read_truth, "False"},
    [POLICYD_QUEUE_ID] = {"QueueID", policyd_read_truth, "True"},
    [POLICYD_PER_USER] = {"Per_User", policyd_read_user_file, ""},
    [POLICYD_SOCKET] = {"Socket", policyd_read_socket, ""},
    [POLICYD_PID_FILE] = {"PidFile", policyd_read_text, ""},
    [POLICYD_USER_ID] = {"UserID", policyd_read_text, ""},
    [POLICYD_UMASK] = {"UMask", policyd_read_umask, ""},
    [POLICYD_INTERNAL_HOSTS] = {"InternalHosts", policyd_read_internal_hosts, "127.0.0.1"},
    [POLICYD_MACRO_LIST] = {"MacroList", policyd_read_macros, ""},
};

const char *policyd_option_name(enum policyd_option option)
{
    return options[option].name;
}

static enum policyd_option find_option(struct span name)
{
    if (span_equal_nocase(name, SPAN("defaultSeedOnly")))
        return POLICYD_TEST_ONLY;
    enum policyd_option option = 0;
    while (option < POLICYD_OPTION_COUNT && !span_equal_nocase(name, span_of(options[option].name)))
        option++;
    return option;
}

bool policyd_is_option(struct span name)
{
    return find_option(name) < POLICYD_OPTION_COUNT;
}

static void set(struct policyd_reader *reader, struct policyd_settings *settings,
                enum policyd_option option, struct span given)
{
    struct policyd_value value = {.text = SPAN("")};
    /* The manual gives the default of these as None, and people copy that. */
    if (!options[option].initial[0] && span_equal(given, SPAN("None")))
        given = SPAN("");
    const struct policyd_field field = {reader, options[option].name, given, &value};
    if ((given.length == 0 && !options[option].initial[0]) || options[option].read(&field))
        settings->of[option] = value;
}

void policyd_set_defaults(struct policyd_reader *reader, struct policyd_settings *settings)
{
    for (enum policyd_option option = 0; option < POLICYD_OPTION_COUNT; option++)
        set(reader, settings, option, span_of(options[option].initial));
}

/* A name that is like none of ours may be another version's, and policyd-spf skips it too. */
static void warn_of_unknown(const struct policyd_reader *reader, struct span name)
{
    struct nearest nearest = {.word = name};
    for (size_t i = 0; i < COUNT_OF(options); i++)
        nearest_offer(&nearest, options[i].name);
    struct error cause;
    nearest_error(&nearest, "option", &cause);
    /* policyd-spf spells it so in a Per_User file, and only headers depend on it. */
    const bool is_typo =
        nearest.best && nearest.distance <= MOST_SLIPS && !span_equal(name, SPAN("Authserv-Id"));
    policyd_warn(reader, is_typo ? POLICYD_MISTAKE : POLICYD_DOUBT, "%s", cause.text);
}

enum policyd_option policyd_assign(struct policyd_reader *reader, struct policyd_settings *settings,
                                   struct span assignment, bool for_one_user)
{
    if (span_find(assignment, '=') == assignment.length) {
        policyd_warn(reader, POLICYD_MISTAKE, "\"%.*s\" is not NAME = VALUE",
                     SPAN_ARGS(span_take(assignment, 80)));
        return POLICYD_OPTION_COUNT;
    }
    const struct span name = span_trim(span_split(&assignment, '='));
    const enum policyd_option option = find_option(name);
    if (option == POLICYD_OPTION_COUNT) {
        warn_of_unknown(reader, name);
        return option;
    }
    if (for_one_user && option >= POLICYD_FIRST_GLOBAL_OPTION) {
        policyd_warn(reader, POLICYD_DOUBT, "%s cannot be set for one recipient",
                     options[option].name);
        return POLICYD_OPTION_COUNT;
    }
    if (!span_equal_nocase(name, span_of(options[option].name)))
        policyd_warn(reader, POLICYD_DOUBT, "%.*s is now called %s", SPAN_ARGS(name),
                     options[option].name);
    set(reader, settings, option, span_trim(assignment));
    return option;
}
