/* The words of Exim's language that spfacl lacks, so that an error can say so and not call one a
 * typing error. */
#include "lookup/exim_words.h"

/* A final "*" stands for any ending. C limits a string's length, so a kind may have several rows.
 */
static const struct {
    enum exim_kind kind;
    const char *words;
} rows[] = {
    {.kind = EXIM_RULE_WORD,
     .words = "continue decode delay discard dkim_signers dkim_status dmarc_status encrypted "
              "log_reject_target malware mime_regex queue ratelimit regex remove_header seen spam "
              "udpsend verify "},
    {.kind = EXIM_CONTROL,
     .words =
         "allow_auth_unadvertised caseful_local_part caselower_local_part cutthrough_delivery "
         "debug dkim_disable_verify dmarc_disable_verify dmarc_enable_forensic dscp enforce_sync "
         "fakedefer fakereject freeze no_callout_flush no_delay_flush no_enforce_sync "
         "no_mbox_unspool no_multiline_responses no_pipelining queue queue_only submission "
         "suppress_local_fixups utf8_downconvert "},
    {.kind = EXIM_ITEM,
     .words =
         "acl certextract dlfunc env filter hash hmac imapfolder listextract listquote map nhash "
         "perl prvs prvscheck readfile readsocket reduce run sort srs_encode substr tr "},
    {.kind = EXIM_OPERATOR,
     .words =
         "addresses base32 base32d base62 base62d base64 base64d escape escape8bit expand "
         "from_utf8 h_* hash_* header_* headerwrap* hex2b64 hexquote ipv6denorm ipv6norm listcount "
         "listnamed listnamed_* mask mask_n md5 nhash_* quote_* randint reverse_ip rfc2047 "
         "rfc2047d rxquote s_* sha1 sha2 sha2_* sha256 sha3 sha3_* stat str2b64 strlen substr_* "
         "time_eval time_interval utf8_domain_from_alabel utf8_domain_to_alabel "
         "utf8_localpart_from_alabel utf8_localpart_to_alabel utf8clean bh_* rh_* lh_* bheader_* "
         "rheader_* lheader_* "},
    {.kind = EXIM_TEST,
     .words =
         "acl bool_lax crypteq first_delivery forall forall_json forall_jsons forany forany_json "
         "forany_jsons ge gei gt gti inbound_srs ldapauth le lei lt lti pam pwcheck queue_running "
         "radius saslauthd "},
    {.kind = EXIM_LOOKUP_TYPE,
     .words = "cdb dbm dbmjz dbmnz dsearch dsearch,* ibase iplsearch,* json ldap ldapdn ldapm lmdb "
              "lsearch,* mysql mysql,* nis nis0 nisplus nwildlsearch,* oracle passwd pgsql pgsql,* "
              "redis sqlite sqlite,* whoson wildlsearch,* "},
    {.kind = EXIM_DNSDB_WORD,
     .words = "cname csa ns soa spf srv tlsa zns dnssec_strict retrans_* retry_* "},
    {.kind = EXIM_LIST_ITEM, .words = "@[] @mx_any @mx_primary @mx_secondary "},
    {.kind = EXIM_SECTION, .words = "authenticators local_scan retry rewrite routers transports "},
    {.kind = EXIM_VARIABLE,
     .words =
         "address_data address_file address_pipe auth1 auth2 auth3 auth4 authenticated_fail_id "
         "authenticated_sender authentication_failed av_failed body_linecount body_zerocount "
         "bounce_recipient bounce_return_size_limit caller_gid caller_uid callout_address "
         "compile_number config_file dkim_algo dkim_bodylength dkim_canon_body dkim_canon_headers "
         "dkim_copiedheaders dkim_created dkim_cur_signer dkim_domain dkim_expires "
         "dkim_headernames dkim_identity dkim_key_granularity dkim_key_length "
         "dkim_key_nosubdomains dkim_key_notes dkim_key_srvtype dkim_key_testing dkim_selector "
         "dkim_signers dkim_verify_reason dkim_verify_status dmarc_domain_policy dmarc_status "
         "dmarc_status_text dmarc_used_domain event_data event_name exim_gid exim_path exim_uid "
         "exim_version headers_added home host host_address host_lookup_deferred "
         "host_lookup_failed host_port initial_cwd inode interface_address interface_port item "
         "ldap_dn load_average local_part_prefix local_part_prefix_v local_part_suffix "
         "local_part_suffix_v local_scan_data local_user_gid local_user_uid localhost_number "
         "log_inodes log_space lookup_dnssec_authenticated mailstore_basename malware_name "
         "max_received_linelength message_age message_body message_body_end message_body_size "
         "message_exim_id message_headers message_headers_raw message_id message_linecount "
         "message_size mime_anomaly_level mime_anomaly_text mime_boundary mime_charset "
         "mime_content_description mime_content_disposition mime_content_id mime_content_size "
         "mime_content_transfer_encoding mime_content_type mime_decoded_filename mime_filename "
         "mime_is_coverletter mime_is_multipart mime_is_rfc822 mime_part_count n0 n1 n2 n3 n4 n5 "
         "n6 n7 n8 n9 original_domain original_local_part originator_gid originator_uid "
         "parent_domain parent_local_part pid pipe_addresses prdr_requested proxy_external_address "
         "proxy_external_port proxy_local_address proxy_local_port proxy_session prvscheck_address "
         "prvscheck_keynum prvscheck_result qualify_domain qualify_recipient queue_name queue_size "
         "received_count received_for received_ip_address received_protocol received_time "
         "recipient_verify_failure regex1 regex2 regex3 regex4 regex5 regex6 regex7 regex8 regex9 "
         "regex_match_string reply_address return_path return_size_limit router_name runrc "
         "self_hostname sender_address_data sender_fullhost sender_helo_dnssec sender_host_dnssec "
         "sender_host_port sender_ident sender_rate sender_rate_limit sender_rate_period "
         "sender_rcvhost sender_verify_failure sending_ip_address sending_port "
         "smtp_active_hostname smtp_command smtp_command_argument smtp_command_history "
         "smtp_count_at_connection_start smtp_notquit_reason sn0 sn1 sn2 sn3 sn4 sn5 sn6 sn7 sn8 "
         "sn9 spam_action spam_bar spam_report spam_score spam_score_int spool_directory "
         "spool_inodes spool_space srs_recipient thisaddress tls_bits tls_certificate_verified "
         "tls_cipher tls_in_bits tls_in_certificate_verified tls_in_cipher tls_in_cipher_std "
         "tls_in_ocsp tls_in_ourcert tls_in_peercert tls_in_peerdn tls_in_resumption tls_in_sni "
         "tls_in_ver tls_out_bits tls_out_certificate_verified tls_out_cipher tls_out_cipher_std "
         "tls_out_dane tls_out_ocsp tls_out_ourcert tls_out_peercert tls_out_peerdn "
         "tls_out_resumption tls_out_sni tls_out_tlsa_usage tls_out_ver tls_peerdn tls_sni "
         "tod_bsdinbox tod_epoch_l tod_full tod_log tod_logfile tod_zone tod_zulu transport_name "
         "verify_mode version_number warn_message_delay warn_message_recipients r_* rh_* bh_* lh_* "
         "rheader_* bheader_* lheader_* "},
    {.kind = EXIM_OPTION,
     .words =
         "accept_8bitmime acl_not_smtp acl_not_smtp_mime acl_not_smtp_start acl_smtp_auth "
         "acl_smtp_connect acl_smtp_data_prdr acl_smtp_dkim acl_smtp_etrn acl_smtp_expn "
         "acl_smtp_helo acl_smtp_mailauth acl_smtp_mime acl_smtp_notquit acl_smtp_predata "
         "acl_smtp_quit acl_smtp_starttls acl_smtp_vrfy add_environment admin_groups "
         "allow_domain_literals allow_mx_to_ip allow_utf8_domains auth_advertise_hosts auto_thaw "
         "av_scanner bi_command bounce_message_file bounce_message_text bounce_return_body "
         "bounce_return_linesize_limit bounce_return_message bounce_return_size_limit "
         "bounce_sender_authentication callout_domain_negative_expire "
         "callout_domain_positive_expire callout_negative_expire callout_positive_expire "
         "callout_random_local_part check_log_inodes check_log_space check_rfc2047_length "
         "check_spool_inodes check_spool_space chunking_advertise_hosts "
         "commandline_checks_require_admin daemon_smtp_ports daemon_startup_retries "
         "daemon_startup_sleep debug_store delay_warning delay_warning_condition "
         "deliver_drop_privilege deliver_queue_load_max delivery_date_remove disable_ipv6 "
         "dkim_verify_hashes dkim_verify_keytypes dkim_verify_min_keysizes dkim_verify_minimal "
         "dkim_verify_signers dns_again_means_nonexist dns_check_names_pattern dns_cname_loops "
         "dns_csa_search_limit dns_csa_use_reverse dns_dnssec_ok dns_ipv4_lookup dns_retrans "
         "dns_retry dns_trust_aa dns_use_edns0 drop_cr dsn_advertise_hosts dsn_from "
         "envelope_to_remove errors_copy errors_reply_to event_action exim_group exim_path "
         "exim_user exim_version extra_local_interfaces extract_addresses_remove_arguments "
         "finduser_retries freeze_tell gecos_name gecos_pattern gnutls_allow_auto_pkcs11 "
         "gnutls_compat_mode header_line_maxsize header_maxsize headers_charset "
         "helo_accept_junk_hosts helo_allow_chars helo_lookup_domains helo_try_verify_hosts "
         "helo_verify_hosts hold_domains host_lookup host_lookup_order host_reject_connection "
         "hosts_connection_nolog hosts_proxy hosts_require_alpn hosts_require_helo "
         "hosts_treat_as_local ignore_bounce_errors_after ignore_fromline_hosts "
         "ignore_fromline_local keep_environment keep_malformed ldap_ca_cert_dir ldap_ca_cert_file "
         "ldap_cert_file ldap_cert_key ldap_cipher_suite ldap_default_servers ldap_require_cert "
         "ldap_start_tls ldap_version local_from_check local_from_prefix local_from_suffix "
         "local_interfaces local_scan_path local_scan_timeout local_sender_retain localhost_number "
         "log_file_path log_selector log_timezone lookup_open_max max_username_length "
         "message_body_newlines message_body_visible message_id_header_domain "
         "message_id_header_text message_logs "},
    {.kind = EXIM_OPTION,
     .words =
         "message_size_limit move_frozen_messages mua_wrapper mysql_servers never_users "
         "notifier_socket openssl_options percent_hack_domains perl_at_start perl_startup "
         "perl_taintmode pgsql_servers pid_file_path pipelining_advertise_hosts "
         "pipelining_connect_advertise_hosts prdr_enable preserve_message_logs print_topbitchars "
         "process_log_path prod_requires_admin proxy_protocol_timeout qualify_recipient "
         "queue_domains queue_fast_ramp queue_list_requires_admin queue_only queue_only_file "
         "queue_only_load queue_only_load_latch queue_only_override queue_run_in_order "
         "queue_run_max queue_smtp_domains receive_timeout received_header_text "
         "received_headers_max recipient_unqualified_hosts recipients_max recipients_max_reject "
         "remote_max_parallel remote_sort_domains retry_data_expire retry_interval_max "
         "return_path_remove rfc1413_hosts rfc1413_query_timeout sender_unqualified_hosts "
         "slow_lookup_log smtp_accept_keepalive smtp_accept_max smtp_accept_max_nonmail "
         "smtp_accept_max_nonmail_hosts smtp_accept_max_per_connection smtp_accept_max_per_host "
         "smtp_accept_queue smtp_accept_queue_per_connection smtp_accept_reserve "
         "smtp_active_hostname smtp_backlog_monitor smtp_banner smtp_check_spool_space "
         "smtp_connect_backlog smtp_enforce_sync smtp_etrn_command smtp_etrn_serialize "
         "smtp_load_reserve smtp_max_synprot_errors smtp_max_unknown_commands smtp_ratelimit_hosts "
         "smtp_ratelimit_mail smtp_ratelimit_rcpt smtp_receive_timeout smtp_reserve_hosts "
         "smtp_return_error_details smtputf8_advertise_hosts spamd_address split_spool_directory "
         "spool_directory spool_wireformat sqlite_dbfile sqlite_lock_timeout strict_acl_vars "
         "strip_excess_angle_brackets strip_trailing_dot syslog_duplication syslog_facility "
         "syslog_pid syslog_processname syslog_timestamp system_filter "
         "system_filter_directory_transport system_filter_file_transport system_filter_group "
         "system_filter_pipe_transport system_filter_reply_transport system_filter_user "
         "tcp_nodelay timeout_frozen_after timezone tls_advertise_hosts tls_alpn tls_certificate "
         "tls_crl tls_dh_max_bits tls_dhparam tls_eccurve tls_ocsp_file tls_on_connect_ports "
         "tls_privatekey tls_remember_esmtp tls_require_ciphers tls_resumption_hosts "
         "tls_try_verify_hosts tls_verify_certificates tls_verify_hosts trusted_groups "
         "trusted_users unknown_login unknown_username untrusted_set_sender uucp_from_pattern "
         "uucp_from_sender warn_message_file write_rejectlog hide domainlist_cache hostlist_cache "
         "addresslist_cache localpartlist_cache "},
};

bool exim_has(enum exim_kind kind, struct span word)
{
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        for (struct span rest = span_of(rows[i].words); rest.length && rows[i].kind == kind;) {
            struct span known = span_take_word(&rest);
            const struct span stem = span_take(known, span_find(known, '*'));
            if (stem.length < known.length ? span_starts_with(word, stem) : span_equal(word, known))
                return true;
        }
    }
    return false;
}

bool exim_refuse(const char *what, struct span word, struct error *error)
{
    return error_set(error, "the %s \"%.*s\" is not supported: Exim has this, spfacl does not",
                     what, SPAN_ARGS(span_take(word, 100)));
}

bool exim_or_nearest(enum exim_kind kind, const struct nearest *nearest, const char *what,
                     struct error *error)
{
    return exim_has(kind, nearest->word) ? exim_refuse(what, nearest->word, error)
                                         : nearest_error(nearest, what, error);
}
