/* libspf2's interface, as spfacl's stand-in offers it. `pkg-config spfacl-libspf2` gives the flags.
 *
 * The names, numbers and layouts are those of libspf2 1.2.10, so a program built with this header
 * runs on either library. The other headers of that interface are installed as links to this one.
 * libspf2.md in the manual says how to build on the stand-in, and how to set its options.
 *
 * A program makes one server, and for each sender a request. A query leaves a response. */
#ifndef SPFACL_SPF2_SPF_H
#define SPFACL_SPF2_SPF_H

#include <arpa/nameser.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdarg.h>
#include <stddef.h>
#include <sys/socket.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SPF_LIB_VERSION_MAJOR 1
#define SPF_LIB_VERSION_MINOR 2
#define SPF_LIB_VERSION_PATCH 10
void SPF_get_lib_version(int *major, int *minor, int *patch);

#define SPF_VERSION 1
#define SPF_VER_STR "v=spf1"

/* Sizes that programs give to their own buffers. The stand-in's texts can be longer. */
#define SPF_C_ERR_MSG_SIZE 160
#define SPF_SMTP_COMMENT_SIZE 320
#define SPF_RECEIVED_SPF_SIZE 480
#define SPF_SYSLOG_SIZE 800

/* The limits of RFC 7208 section 4.6.4. A program may have defined the last three itself. */
#define SPF_DEFAULT_MAX_DNS_MECH 10
#define SPF_DEFAULT_MAX_DNS_MX 10
#define SPF_DEFAULT_MAX_DNS_PTR 10
#ifndef SPF_MAX_DNS_MECH
#define SPF_MAX_DNS_MECH 10
#endif
#ifndef SPF_MAX_DNS_MX
#define SPF_MAX_DNS_MX 10
#endif
#ifndef SPF_MAX_DNS_PTR
#define SPF_MAX_DNS_PTR 10
#endif

/* The stand-in uses none of these four. The two services that they name are gone. */
#define SPF_DEFAULT_SANITIZE 1
#define SPF_EXP_MOD_NAME "exp-text"
#define SPF_DEFAULT_WHITELIST "include:spf.trusted-forwarder.org"
#define SPF_DEFAULT_EXP "Please%_see%_http://www.openspf.org/Why?id=%{S}&ip=%{C}&receiver=%{R}"

typedef struct SPF_server_struct SPF_server_t;
typedef struct SPF_request_struct SPF_request_t;
typedef struct SPF_response_struct SPF_response_t;
typedef struct SPF_dns_server_struct SPF_dns_server_t;
typedef struct SPF_record_struct SPF_record_t;
typedef struct SPF_macro_struct SPF_macro_t;

/* ---- Results, reasons and error codes. The words for them are constant strings. */

typedef enum SPF_result_enum {
    SPF_RESULT_INVALID = 0, /* no query of the stand-in gives it */
    SPF_RESULT_NEUTRAL = 1,
    SPF_RESULT_PASS = 2,
    SPF_RESULT_FAIL = 3,
    SPF_RESULT_SOFTFAIL = 4,
    SPF_RESULT_NONE = 5,
    SPF_RESULT_TEMPERROR = 6,
    SPF_RESULT_PERMERROR = 7
} SPF_result_t;

typedef enum SPF_reason_enum {
    SPF_REASON_NONE = 0,
    SPF_REASON_FAILURE = 1,      /* none, temperror or permerror */
    SPF_REASON_LOCALHOST = 2,    /* the client passes unchecked */
    SPF_REASON_LOCAL_POLICY = 3, /* a term of the program's own matched */
    SPF_REASON_MECH = 4,         /* a term of the record matched */
    SPF_REASON_DEFAULT = 5,      /* no term matched */
    SPF_REASON_2MX = 6           /* the client is an MX host of the recipient */
} SPF_reason_t;

typedef enum SPF_errcode_t {
    SPF_E_SUCCESS = 0,
    SPF_E_NO_MEMORY = 1,
    SPF_E_NOT_SPF = 2,
    SPF_E_SYNTAX = 3,
    SPF_E_MOD_W_PREF = 4,
    SPF_E_INVALID_CHAR = 5,
    SPF_E_UNKNOWN_MECH = 6,
    SPF_E_INVALID_OPT = 7,
    SPF_E_INVALID_CIDR = 8,
    SPF_E_MISSING_OPT = 9,
    SPF_E_INTERNAL_ERROR = 10,
    SPF_E_INVALID_ESC = 11,
    SPF_E_INVALID_VAR = 12,
    SPF_E_BIG_SUBDOM = 13,
    SPF_E_INVALID_DELIM = 14,
    SPF_E_BIG_STRING = 15,
    SPF_E_BIG_MECH = 16,
    SPF_E_BIG_MOD = 17,
    SPF_E_BIG_DNS = 18,
    SPF_E_INVALID_IP4 = 19,
    SPF_E_INVALID_IP6 = 20,
    SPF_E_INVALID_PREFIX = 21,
    SPF_E_RESULT_UNKNOWN = 22,
    SPF_E_UNINIT_VAR = 23,
    SPF_E_MOD_NOT_FOUND = 24,
    SPF_E_NOT_CONFIG = 25,
    SPF_E_DNS_ERROR = 26,
    SPF_E_BAD_HOST_IP = 27,
    SPF_E_BAD_HOST_TLD = 28,
    SPF_E_MECH_AFTER_ALL = 29,
    SPF_E_INCLUDE_RETURNED_NONE = 30,
    SPF_E_RECURSIVE = 31,
    SPF_E_MULTIPLE_RECORDS = 32
} SPF_errcode_t;

const char *SPF_strresult(SPF_result_t result);
const char *SPF_strreason(SPF_reason_t reason);
const char *SPF_strerror(SPF_errcode_t code);
const char *SPF_strrrtype(ns_type type);

/* ---- A server holds the settings and the DNS cache. Once it is set up, threads may share it.
 * Threads that ask at the same time each have a cache, and a child process gets its own. */

typedef enum SPF_server_dnstype_enum {
    SPF_DNS_RESOLV = 0,
    SPF_DNS_CACHE = 1,
    SPF_DNS_ZONE = 2 /* not offered */
} SPF_server_dnstype_t;

struct SPF_server_struct {
    SPF_dns_server_t *resolver;
    SPF_record_t *local_policy; /* NULL in the stand-in */
    SPF_macro_t *explanation;   /* NULL in the stand-in */
    char *rec_dom;              /* the receiving host's name */
    int max_dns_mech;
    int max_dns_ptr;
    int max_dns_mx;
    int sanitize;
    int debug;
    int destroy_resolver;
};

/* Both give NULL when memory runs out. */
SPF_server_t *SPF_server_new(SPF_server_dnstype_t type, int debug);
SPF_server_t *SPF_server_new_dns(SPF_dns_server_t *layer, int debug);
void SPF_server_free(SPF_server_t *server);

SPF_errcode_t SPF_server_set_rec_dom(SPF_server_t *server, const char *name);
SPF_errcode_t SPF_server_set_sanitize(SPF_server_t *server, int sanitize);

/* These two put their messages into *response. If that is NULL they make one, for the caller to
 * free. A local policy applies only to requests that have use_local_policy set. In a record
 * that ends with -all or ~all, it is tried after the last mechanism without - or ~; if it gives
 * permerror, the domain's result stands. `use_default_whitelist` is ignored. In an explanation,
 * what is not a valid macro stands for itself, and a character outside ASCII becomes "?". */
SPF_errcode_t SPF_server_set_explanation(SPF_server_t *server, const char *text,
                                         SPF_response_t **response);
SPF_errcode_t SPF_server_set_localpolicy(SPF_server_t *server, const char *policy,
                                         int use_default_whitelist, SPF_response_t **response);

/* The term limit is at most 100. The other two stay at 10, and their setters refuse all else. */
SPF_errcode_t SPF_server_set_max_dns_mech(SPF_server_t *server, int limit);
SPF_errcode_t SPF_server_set_max_dns_mx(SPF_server_t *server, int limit);
SPF_errcode_t SPF_server_set_max_dns_ptr(SPF_server_t *server, int limit);
int SPF_server_get_max_dns_mech(SPF_server_t *server);
int SPF_server_get_max_dns_mx(SPF_server_t *server);
int SPF_server_get_max_dns_ptr(SPF_server_t *server);

/* ---- A request describes one envelope. Its setters copy what they are given. */

struct SPF_request_struct {
    SPF_server_t *spf_server;
    int client_ver; /* AF_INET, AF_INET6, or AF_UNSPEC until a client is set */
    struct in_addr ipv4;
    struct in6_addr ipv6;
    char *env_from;
    char *helo_dom;
    char *rcpt_to_dom;
    char use_local_policy; /* 0 at first */
    char use_helo;         /* 0 at first; checks the HELO name although there is a sender */
    char *env_from_lp;     /* the sender's local part */
    char *env_from_dp;     /* the sender's domain */
    char *client_dom;
    const char *cur_dom;
};

/* `server` may be NULL, if the program sets spf_server before it queries. A query without a
 * server gives temperror. */
SPF_request_t *SPF_request_new(SPF_server_t *server);
void SPF_request_free(SPF_request_t *request);

SPF_errcode_t SPF_request_set_ipv4(SPF_request_t *request, struct in_addr client);
SPF_errcode_t SPF_request_set_ipv6(SPF_request_t *request, struct in6_addr client);
SPF_errcode_t SPF_request_set_ipv4_str(SPF_request_t *request, const char *client);
SPF_errcode_t SPF_request_set_ipv6_str(SPF_request_t *request, const char *client);
SPF_errcode_t SPF_request_set_helo_dom(SPF_request_t *request, const char *name);
int SPF_request_set_env_from(SPF_request_t *request, const char *sender);
const char *SPF_request_get_rec_dom(SPF_request_t *request);
int SPF_request_is_loopback(SPF_request_t *request);

/* Each query waits for DNS, and leaves a new response for the caller to free. The first is the SPF
 * check. The second takes `record` as a guess at the domain's record. The third asks whether the
 * client is an MX host of the recipient's domain, and gives pass or neutral.
 *
 * There is a response even when memory runs out, and its result is never SPF_RESULT_INVALID. The
 * code is SPF_E_SUCCESS for pass, fail, softfail and neutral, SPF_E_NOT_SPF for none, and that of
 * the mistake for permerror. For temperror it is SPF_E_DNS_ERROR, or SPF_E_NO_MEMORY or
 * SPF_E_INTERNAL_ERROR after a fault on this machine.
 *
 * A guess has no limit on void lookups. A pass for a loopback client, by local policy or as an MX
 * host says none in the header, because a DMARC filter would believe a pass. */
SPF_errcode_t SPF_request_query_mailfrom(SPF_request_t *request, SPF_response_t **response);
SPF_errcode_t SPF_request_query_fallback(SPF_request_t *request, SPF_response_t **response,
                                         const char *record);
SPF_errcode_t SPF_request_query_rcptto(SPF_request_t *request, SPF_response_t **response,
                                       const char *recipient);

/* ---- A response owns its texts and messages. The texts are printable ASCII on one line. */

typedef struct SPF_error_struct {
    SPF_errcode_t code;
    char *message;
    char is_error; /* 0 for a warning */
} SPF_error_t;

struct SPF_response_struct {
    SPF_request_t *spf_request;
    SPF_record_t *spf_record_exp; /* NULL in the stand-in */
    SPF_result_t result;
    SPF_reason_t reason;
    SPF_errcode_t err;
    char *received_spf;       /* a whole header: Received-SPF, or X-SPF-Guess after a guess */
    char *received_spf_value; /* what may follow "Received-SPF: "; it says none after a guess */
    char *header_comment;
    char *smtp_comment; /* this and the next are NULL except for fail, softfail and neutral */
    char *explanation;
    SPF_error_t *errors; /* warnings too; errors_length counts both */
    unsigned short errors_size;
    unsigned short errors_length;
    unsigned short num_errors;
    int num_dns_mech;
};

SPF_response_t *SPF_response_new(SPF_request_t *request);
void SPF_response_free(SPF_response_t *response);
/* Gives one of the two, and frees the other. As in libspf2, neutral wins over fail. */
SPF_response_t *SPF_response_combine(SPF_response_t *first, SPF_response_t *second);

SPF_result_t SPF_response_result(SPF_response_t *response);
SPF_reason_t SPF_response_reason(SPF_response_t *response);
SPF_errcode_t SPF_response_errcode(SPF_response_t *response);
const char *SPF_response_get_received_spf(SPF_response_t *response);
const char *SPF_response_get_received_spf_value(SPF_response_t *response);
const char *SPF_response_get_header_comment(SPF_response_t *response);
const char *SPF_response_get_smtp_comment(SPF_response_t *response);
const char *SPF_response_get_explanation(SPF_response_t *response);

/* The messages are the errors and the warnings together. */
int SPF_response_messages(SPF_response_t *response);
int SPF_response_errors(SPF_response_t *response);
int SPF_response_warnings(SPF_response_t *response);
SPF_error_t *SPF_response_message(SPF_response_t *response, int index);
SPF_errcode_t SPF_error_code(SPF_error_t *message);
const char *SPF_error_message(SPF_error_t *message);
char SPF_error_errorp(SPF_error_t *message);

/* Each adds a message and returns `code`. `place` or `index` says where in `text` the fault is. */
SPF_errcode_t SPF_response_add_error(SPF_response_t *response, SPF_errcode_t code,
                                     const char *format, ...);
SPF_errcode_t SPF_response_add_error_ptr(SPF_response_t *response, SPF_errcode_t code,
                                         const char *text, const char *place, const char *format,
                                         ...);
SPF_errcode_t SPF_response_add_error_idx(SPF_response_t *response, SPF_errcode_t code,
                                         const char *text, int index, const char *format, ...);
SPF_errcode_t SPF_response_add_warn(SPF_response_t *response, SPF_errcode_t code,
                                    const char *format, ...);
SPF_errcode_t SPF_response_add_warn_ptr(SPF_response_t *response, SPF_errcode_t code,
                                        const char *text, const char *place, const char *format,
                                        ...);
SPF_errcode_t SPF_response_add_warn_idx(SPF_response_t *response, SPF_errcode_t code,
                                        const char *text, int index, const char *format, ...);

/* ---- DNS layers and their record sets. The stand-in accepts a program's layers, but asks only
 * its own resolver. */

/* Not every C library knows the record type SPF. */
#if !defined(HAVE_DECL_NS_T_SPF) || !HAVE_DECL_NS_T_SPF
#define ns_t_spf 99
#endif

typedef int SPF_dns_stat_t; /* a value of h_errno, such as NO_DATA or TRY_AGAIN */

/* A name or a text runs on past the union, up to its NUL. */
typedef union {
    struct in_addr a;
    char ptr[1];
    char mx[1];
    char txt[1];
    struct in6_addr aaaa;
} SPF_dns_rr_data_t;

typedef struct SPF_dns_rr_struct {
    char *domain;
    size_t domain_buf_len;
    ns_type rr_type;
    int num_rr; /* the places of rr that are filled */
    SPF_dns_rr_data_t **rr;
    size_t *rr_buf_len; /* the size of each place */
    int rr_buf_num;     /* the places that there are */
    time_t ttl;
    time_t utc_ttl;
    SPF_dns_stat_t herrno;
    void *hook;
    SPF_dns_server_t *source;
} SPF_dns_rr_t;

SPF_dns_rr_t *SPF_dns_rr_new(void);
SPF_dns_rr_t *SPF_dns_rr_new_init(SPF_dns_server_t *layer, const char *domain, ns_type type,
                                  int ttl, SPF_dns_stat_t status);
SPF_dns_rr_t *SPF_dns_rr_new_nxdomain(SPF_dns_server_t *layer, const char *domain);
/* Makes set->rr[index] hold at least `length` bytes. */
SPF_errcode_t SPF_dns_rr_buf_realloc(SPF_dns_rr_t *set, int index, size_t length);
SPF_errcode_t SPF_dns_rr_dup(SPF_dns_rr_t **out, SPF_dns_rr_t *set);
void SPF_dns_rr_free(SPF_dns_rr_t *set);

typedef void (*SPF_dns_destroy_t)(SPF_dns_server_t *layer);
typedef SPF_dns_rr_t *(*SPF_dns_lookup_t)(SPF_dns_server_t *layer, const char *domain, ns_type type,
                                          int should_cache);
typedef SPF_errcode_t (*SPF_dns_get_spf_t)(SPF_server_t *server, SPF_request_t *request,
                                           SPF_response_t *response, SPF_record_t **record);
typedef SPF_errcode_t (*SPF_dns_get_exp_t)(SPF_server_t *server, const char *domain, char **buffer,
                                           size_t *size);
typedef int (*SPF_dns_add_cache_t)(SPF_server_t *server, SPF_dns_rr_t set);

struct SPF_dns_server_struct {
    SPF_dns_destroy_t destroy;
    SPF_dns_lookup_t lookup;
    SPF_dns_get_spf_t get_spf;
    SPF_dns_get_exp_t get_exp;
    SPF_dns_add_cache_t add_cache;
    SPF_dns_server_t *layer_below;
    const char *name;
    int debug;
    void *hook;
};

SPF_dns_server_t *SPF_dns_resolv_new(SPF_dns_server_t *below, const char *name, int debug);
SPF_dns_server_t *SPF_dns_cache_new(SPF_dns_server_t *below, const char *name, int debug,
                                    int cache_bits);
/* Also frees the layers below. */
void SPF_dns_free(SPF_dns_server_t *top);

/* ---- Logging, at four levels. The calls of the level "error" end the program, and the stand-in
 * itself never makes them. The _stdio handlers write to syslog too. The stand-in's own lines go to
 * SPF_warning_handler if the program sets it, and otherwise to syslog's mail facility. */

#define SPFACL_NORETURN __attribute__((__noreturn__))
#define SPFACL_PRINTF(first) __attribute__((__format__(__printf__, 3, first)))

extern void (*SPF_error_handler)(const char *file, int line, const char *message) SPFACL_NORETURN;
extern void (*SPF_warning_handler)(const char *file, int line, const char *message);
extern void (*SPF_info_handler)(const char *file, int line, const char *message);
extern void (*SPF_debug_handler)(const char *file, int line, const char *message);

void SPF_error_stdio(const char *file, int line, const char *message) SPFACL_NORETURN;
void SPF_error_syslog(const char *file, int line, const char *message) SPFACL_NORETURN;
void SPF_errorv(const char *file, int line, const char *format, va_list arguments)
    SPFACL_PRINTF(0) SPFACL_NORETURN;
void SPF_errorx(const char *file, int line, const char *format, ...)
    SPFACL_PRINTF(4) SPFACL_NORETURN;
void SPF_errorx2(const char *format, ...);
#define SPF_errorf(...) SPF_errorx(__FILE__, __LINE__, __VA_ARGS__)
#define SPF_error(message) SPF_errorf("%s", message)
#define SPF_DEFAULT_ERROR_HANDLER SPF_error_stdio

void SPF_warning_stdio(const char *file, int line, const char *message);
void SPF_warning_syslog(const char *file, int line, const char *message);
void SPF_warningv(const char *file, int line, const char *format, va_list arguments)
    SPFACL_PRINTF(0);
void SPF_warningx(const char *file, int line, const char *format, ...) SPFACL_PRINTF(4);
void SPF_warningx2(const char *format, ...);
#define SPF_warningf(...) SPF_warningx(__FILE__, __LINE__, __VA_ARGS__)
#define SPF_warning(message) SPF_warningf("%s", message)
#define SPF_DEFAULT_WARNING_HANDLER SPF_warning_stdio

void SPF_info_stdio(const char *file, int line, const char *message);
void SPF_info_syslog(const char *file, int line, const char *message);
void SPF_infov(const char *file, int line, const char *format, va_list arguments) SPFACL_PRINTF(0);
void SPF_infox(const char *file, int line, const char *format, ...) SPFACL_PRINTF(4);
void SPF_infox2(const char *format, ...);
#define SPF_infof(...) SPF_infox(__FILE__, __LINE__, __VA_ARGS__)
#define SPF_info(message) SPF_infof("%s", message)
#define SPF_DEFAULT_INFO_HANDLER SPF_info_stdio

void SPF_debug_stdio(const char *file, int line, const char *message);
void SPF_debug_syslog(const char *file, int line, const char *message);
void SPF_debugv(const char *file, int line, const char *format, va_list arguments) SPFACL_PRINTF(0);
void SPF_debugx(const char *file, int line, const char *format, ...) SPFACL_PRINTF(4);
void SPF_debugx2(const char *format, ...);
#define SPF_debugf(...) SPF_debugx(__FILE__, __LINE__, __VA_ARGS__)
#define SPF_debug(message) SPF_debugf("%s", message)
#define SPF_DEFAULT_DEBUG_HANDLER SPF_debug_stdio

#define SPF_ASSERT_NOTNULL(pointer) ((pointer) ? (void)0 : SPF_error(#pointer " is NULL"))

#undef SPFACL_NORETURN
#undef SPFACL_PRINTF

/* ---- Not offered: compiled records, test zones and raw lookups. A program that names them builds
 * and loads, but the stand-in makes none of these structs, and each call fails or does nothing.
 * A failure is SPF_E_NOT_CONFIG, NULL, or for a lookup an empty set with NO_RECOVERY. */

#define SPF_MAX_STR_LEN 255
#define SPF_MAX_MECH_LEN 511
#define SPF_MAX_MOD_LEN 511

/* Values of parm_type: the macro letters l, s, o, d, i, c, t, p, v, h and r, then two others. */
#define PARM_LP_FROM 0
#define PARM_ENV_FROM 1
#define PARM_DP_FROM 2
#define PARM_CUR_DOM 3
#define PARM_CLIENT_IP 4
#define PARM_CLIENT_IP_P 5
#define PARM_TIME 6
#define PARM_CLIENT_DOM 7
#define PARM_CLIENT_VER 8
#define PARM_HELO_DOM 9
#define PARM_REC_DOM 10
#define PARM_CIDR 11
#define PARM_STRING 12

/* Values of mech_type and prefix_type. */
#define MECH_UNKNOWN 0
#define MECH_A 1
#define MECH_MX 2
#define MECH_PTR 3
#define MECH_INCLUDE 4
#define MECH_IP4 5
#define MECH_IP6 6
#define MECH_EXISTS 7
#define MECH_ALL 8
#define MECH_REDIRECT 9
#define PREFIX_NEUTRAL SPF_RESULT_NEUTRAL
#define PREFIX_PASS SPF_RESULT_PASS
#define PREFIX_FAIL SPF_RESULT_FAIL
#define PREFIX_SOFTFAIL SPF_RESULT_SOFTFAIL
#define PREFIX_UNKNOWN SPF_RESULT_PERMERROR

/* NOLINTBEGIN(bugprone-reserved-identifier): the interface fixes the names of the padding. */
typedef struct SPF_data_str_struct {
    unsigned char parm_type, len, __unused0, __unused1;
} SPF_data_str_t;

typedef struct SPF_data_cidr_struct {
    unsigned char parm_type, ipv4, ipv6, __unused0;
} SPF_data_cidr_t;
/* NOLINTEND(bugprone-reserved-identifier) */

typedef struct SPF_data_var_struct {
    unsigned char parm_type, num_rhs;
    unsigned short rev : 1, url_encode : 1;
    unsigned short delim_dot : 1, delim_dash : 1, delim_plus : 1, delim_equal : 1, delim_bar : 1,
        delim_under : 1;
} SPF_data_var_t;

typedef union SPF_data_union {
    SPF_data_var_t dv;
    SPF_data_str_t ds;
    SPF_data_cidr_t dc;
} SPF_data_t;

typedef struct SPF_mech_struct {
    unsigned char prefix_type, mech_type;
    unsigned short mech_len;
} SPF_mech_t;

typedef struct SPF_mod_struct {
    unsigned short name_len, data_len;
} SPF_mod_t;

struct SPF_record_struct {
    SPF_server_t *spf_server;
    unsigned char version, num_mech, num_mod, num_dns_mech;
    SPF_mech_t *mech_first;
    size_t mech_size, mech_len;
    SPF_mod_t *mod_first;
    size_t mod_size, mod_len;
};

struct SPF_macro_struct {
    size_t macro_len;
};

SPF_record_t *SPF_record_new(SPF_server_t *server, const char *text);
void SPF_record_free(SPF_record_t *record);
void SPF_macro_free(SPF_macro_t *macro);
SPF_errcode_t SPF_record_compile(SPF_server_t *server, SPF_response_t *response,
                                 SPF_record_t **record, const char *text);
SPF_errcode_t SPF_record_compile_macro(SPF_server_t *server, SPF_response_t *response,
                                       SPF_macro_t **macro, const char *text);
SPF_errcode_t SPF_server_get_record(SPF_server_t *server, SPF_request_t *request,
                                    SPF_response_t *response, SPF_record_t **record);
SPF_errcode_t SPF_record_interpret(SPF_record_t *record, SPF_request_t *request,
                                   SPF_response_t *response, int depth);
SPF_errcode_t SPF_record_expand_data(SPF_server_t *server, SPF_request_t *request,
                                     SPF_response_t *response, SPF_data_t *data, size_t length,
                                     char **buffer, size_t *size);
SPF_errcode_t SPF_record_find_mod_value(SPF_server_t *server, SPF_request_t *request,
                                        SPF_response_t *response, SPF_record_t *record,
                                        const char *name, char **buffer, size_t *size);
SPF_errcode_t SPF_record_print(SPF_record_t *record);
SPF_errcode_t SPF_record_stringify(SPF_record_t *record, char **buffer, size_t *size);
SPF_errcode_t SPF_request_get_exp(SPF_server_t *server, SPF_request_t *request,
                                  SPF_response_t *response, SPF_record_t *record, char **buffer,
                                  size_t *size);
SPF_errcode_t SPF_i_done(SPF_response_t *response, SPF_result_t result, SPF_reason_t reason,
                         SPF_errcode_t code);
const char *SPF_request_get_client_dom(SPF_request_t *request);
char *SPF_dns_get_client_dom(SPF_dns_server_t *layer, SPF_request_t *request);

SPF_dns_server_t *SPF_dns_null_new(SPF_dns_server_t *below, const char *name, int debug);
SPF_dns_server_t *SPF_dns_test_new(SPF_dns_server_t *below, const char *name, int debug);
SPF_dns_server_t *SPF_dns_zone_new(SPF_dns_server_t *below, const char *name, int debug);
SPF_errcode_t SPF_dns_zone_add_str(SPF_dns_server_t *layer, const char *domain, ns_type type,
                                   SPF_dns_stat_t status, const char *data);
SPF_dns_rr_t *SPF_dns_lookup(SPF_dns_server_t *layer, const char *domain, ns_type type,
                             int should_cache);
SPF_dns_rr_t *SPF_dns_rlookup(SPF_dns_server_t *layer, struct in_addr client, ns_type type,
                              int should_cache);
SPF_dns_rr_t *SPF_dns_rlookup6(SPF_dns_server_t *layer, struct in6_addr client, ns_type type,
                               int should_cache);
void SPF_dns_cache_set_ttl(SPF_dns_server_t *layer, time_t min_ttl, time_t err_ttl, time_t txt_ttl,
                           time_t rdns_ttl);
void SPF_dns_set_conserve_cache(SPF_dns_server_t *layer, int conserve);

#ifdef __cplusplus
}
#endif

#endif
