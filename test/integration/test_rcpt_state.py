"""After a restart, DATA rules defer a message if, and only if, they use what RCPT rules left."""
import time

import harness
from daemon import EximClient, request
from daemon_case import DaemonCase, rules

FAULT = "451 Temporary local problem, try again later"
SETTING = "accept set acl_m_x = 1"
CHECKING = "accept spf = *"
STAMPING = "accept spf = *\n add_header = :at_start:$spf_received"
AUTHRESULTS = "${authresults{mx.receiver.example}}"


def reading(text):
    return "deny condition = ${if eq{%s}{never}}\naccept" % text


class Unseen(DaemonCase):
    """The process is asked at DATA about two recipients that it never saw."""

    def answer(self, config, **more):
        return self.spfacl("policy", "-C", self.write("spfacl.conf", config), "--dns-server", self.dns.address,
                           stdin=request(protocol_state="DATA", recipient="", recipient_count=2, **more)).stdout[7:-2]

    def assertDefers(self, config, **more):
        self.assertEqual(self.answer(config, **more), FAULT, config)
        self.assertIn("did not see every recipient", self.spfacl(
            "policy", "-C", "spfacl.conf", "--dns-server", self.dns.address,
            stdin=request(protocol_state="DATA", recipient="", recipient_count=2, **more)).stderr, config)

    def assertDecides(self, config, **more):
        self.assertRegex(self.answer(config, **more), "^(DUNNO|PREPEND|550)", config)

    def test_each_variable_defers_only_if_rcpt_rules_can_change_it(self):
        for value, changing in [
                ("$acl_m_x", SETTING), ("$acl_c_x", "accept set acl_c_x = 1"), ("${if def:acl_m_x}", SETTING),
                (AUTHRESULTS, CHECKING), (AUTHRESULTS, "accept spf_helo = *"), (AUTHRESULTS, "accept senderid_mfrom = *"),
                ("$spf_helo_result", "accept spf_helo = *"), ("$senderid_result", "accept senderid_mfrom = *"),
                ("$host_data", "accept hosts = *"), ("$sender_data", "accept senders = *"),
                *((f"$dnslist_{part}", "accept dnslists = l.example") for part in ("domain", "matched", "value", "text")),
                ("$h_X-Seen:", "accept add_header = x-seen: 1"), ("${if def:h_X-Seen:}", "warn message = X-Seen: 1\naccept"),
                ("$h_Received-SPF:", STAMPING)]:
            self.assertDefers(rules(rcpt=changing, data=reading(value)))
            self.assertDecides(rules(mail=changing, rcpt="accept set acl_m_other = 1", data=reading(value)))

    def test_recipients_and_their_counts_need_no_rcpt_rules(self):
        for name in "recipients", "recipients_count", "rcpt_count", "rcpt_fail_count", "rcpt_defer_count":
            self.assertDefers(rules(data=reading("$" + name)))

    def test_the_rest_of_the_language_needs_nothing(self):
        everything = ("warn hosts = *\n senders = *\n domains = *\n local_parts = *\n recipients = *\n"
                      " set acl_m_x = 1\n spf_helo = *\n" + STAMPING)
        text = ("$sender_address $sender_helo_name $sender_host_address $authenticated_id $local_part $domain $domain_data "
                "$local_part_data $recipient_data $front_end $tod_epoch $received_port $acl_narg $acl_arg1 $value $1 $h_Subject: "
                "${lc:A} ${eval:1} ${sg{a}{a}{b}} ${extract{a}{a=b}} ${length{1}{ab}} ${mta_attribute{size}} ${spf_macro{%{s}}} "
                "${if and{{match{a}{a}}{inlist{a}{a}}{match_domain{a}{a}}{isip{a}}}} ${lookup{a@pass.example}spf{192.0.2.1}}")
        self.assertDecides(rules(rcpt=everything, data=reading(text)))

    def test_every_place_of_a_template_counts(self):
        self.write("keys", "$acl_m_x: found\n")
        self.write("plain", "*.example: found\n$sender_helo_name: found\n")
        for name, rests in ("acl_m_x", True), ("acl_m_y", False):
            value = f"${name}"
            for options, data, more in [
                    ("", f"deny message = {value}", ""), ("", f"deny log_message = {value}", ""),
                    ("", f"accept add_header = X: {value}", ""), ("", f"accept logwrite = {value}", ""),
                    ("", f"accept control = postfix_action/DUNNO{value}", ""), ("", f"deny senders = a{value}\naccept", ""),
                    ("", f"accept acl = inner {value}", "inner:\naccept\n"),
                    ("", "accept acl = inner", "inner:\n" + reading(value)),
                    ("", "accept acl = ${lc:INNER}", "inner:\n" + reading(value)),
                    ("", f"accept acl = inner{value}", "inner:\naccept\n"),
                    (f"domainlist a = +b\ndomainlist b = x{value}", "deny sender_domains = +a\naccept", ""),
                    (f"domainlist b = x{value}", reading("${if match_domain{a}{+b}}"), ""),
                    (f"hostlist b = {value}\nspf_pass_hosts = +b", CHECKING, ""),
                    ("", reading("${sg{a}{a}{\\%s}}" % value), ""),
                    ("", reading("${sg{a}{a}{\\%s${lc: }}}" % value), "")]:
                (self.assertDefers if rests else self.assertDecides)(rules(options, rcpt=SETTING, data=data) + more)
            (self.assertDefers if rests else self.assertDecides)(
                f"acl_smtp_rcpt = r\nacl_smtp_data = ${{if def:{name}{{deny}}{{accept}}}}\nbegin acl\nr:\n{SETTING}\n")
            keys = self.folder / ("keys" if rests else "plain")
            for data in reading("${lookup{a}wildlsearch{%s}}" % keys), f"deny sender_domains = wildlsearch;{keys}\naccept":
                (self.assertDefers if rests else self.assertDecides)(rules(rcpt=SETTING, data=data))

    def test_rcpt_rules_count_wherever_they_are_called(self):
        for call in "inner", "${lc:INNER}":
            self.assertDefers(rules(rcpt=f"accept acl = {call}", data=reading("$acl_m_x")) + "inner:\n" + SETTING)
        self.assertDecides(rules(rcpt="accept", data=reading("$acl_m_x")) + "unused:\n" + SETTING)

    def test_what_the_data_rules_replace_first_is_their_own(self):
        for rcpt, first, value in [(SETTING, "warn set acl_m_x = 2", "$acl_m_x"), (SETTING, "warn set acl_m_x =", "$acl_m_x"),
                                   (CHECKING, "warn !spf = *", "$spf_result " + AUTHRESULTS),
                                   (CHECKING, "warn acl = inner", "$spf_received"),
                                   (CHECKING, "", "${lookup{a@pass.example}spf{192.0.2.1}{$spf_result}} $spf_record"),
                                   ("accept hosts = *", "warn hosts = 10.0.0.1", "$host_data")]:
            self.assertDecides(rules(rcpt=rcpt, data=f"{first}\n{reading(value)}") + "inner:\n" + CHECKING)

    def test_what_they_might_have_replaced_is_not(self):
        for rcpt, first, value in [(SETTING, "warn set acl_m_x = x$acl_m_x", ""),
                                   (SETTING, "warn senders = :\n set acl_m_x = 2", "$acl_m_x"),
                                   (SETTING, "warn set acl_m_x = ${if eq{a}{b}{c}fail}", "$acl_m_x"),
                                   ("warn spf_helo = *\n" + CHECKING, "warn spf = *", AUTHRESULTS),
                                   (CHECKING, "", "${if eq{a}{b}{${lookup{a@pass.example}spf{192.0.2.1}}}}$spf_result"),
                                   ("accept dnslists = l.example", "warn !dnslists = l.example", "$dnslist_domain")]:
            self.assertDefers(rules(rcpt=rcpt, data=f"{first}\n{reading(value)}"))

    def test_many_variables_stay_safe(self):
        many = "".join(f"warn set acl_m{number} = 1\n" for number in range(100))
        for number in 0, 56, 57, 99:
            self.assertDefers(rules(rcpt=many + "accept", data="warn set acl_m98 = 2\n" + reading(f"$acl_m{number}")))
        self.assertDecides(rules(rcpt=many + "accept", data=reading("$acl_m100")))

    def test_a_verdict_from_mail_serves_unless_rcpt_rules_can_give_another(self):
        self.assertDecides(rules(mail=CHECKING, rcpt=CHECKING, data=reading("$spf_result " + AUTHRESULTS)))
        for other in ("accept spf_guess = *", "accept condition = ${if def:domain{${lookup{a@$domain}spf{192.0.2.1}}}}",
                      "accept control = spf_client/192.0.2.9\n spf = *"):
            self.assertDefers(rules(mail=CHECKING, rcpt=other, data=reading("$spf_result")))

    def test_only_a_clause_that_is_reached_counts(self):
        config = rules(rcpt=SETTING, data="deny senders = eve@fail.example\n condition = $acl_m_x\n"
                                          "deny senders = :\n message = $recipients\naccept")
        self.assertDecides(config)
        self.assertDefers(config, sender="eve@fail.example")

    def test_added_fields_count_by_their_names(self):
        for added in ("Subject: 1", ":at_start:subject: 1", "X: 1\\nSubject: 2", "$acl_m_y", "Sub${lc:JECT}: 1",
                      "${if def:domain{X: 1}{Subject: 2}}", "X: ${if def:domain{1\\nSubject: 2}}", "X: 1\\n${lc:subject}: 2"):
            self.assertDefers(rules(rcpt=f"accept add_header = {added}", data=reading("$h_subject:")))
        self.assertDefers(rules(mail="accept set acl_m_y = 1\\nSubject: 2", rcpt="accept add_header = X: $acl_m_y",
                                data=reading("$h_subject:")))
        self.assertDefers(rules(rcpt="accept add_header = no name", data=reading("$h_X-ACL-Warn:")))
        for added in ("X: $domain", AUTHRESULTS, "$spf_received\\nX: $acl_m_y", "X: 1\\n\\tSubject $domain", "no name $domain",
                      "${if def:domain{X: 1}{:at_start:$spf_received}}"):
            self.assertDecides(rules(rcpt=f"accept add_header = {added}", data=reading("$h_subject:")))

    def test_the_shipped_rules_need_nothing(self):
        for name in "demo.conf", "gateway.conf":
            done = self.spfacl("policy", "-C", harness.SOURCE / "examples" / name, "--dns-server", self.dns.address,
                               stdin=request(protocol_state="DATA", recipient="", recipient_count=2))
            self.assertRegex(done.stdout, "^action=(DUNNO|PREPEND)")


class Restart(DaemonCase):
    STAMP = f"accept add_header = {AUTHRESULTS}"

    def restart(self, config):
        self.daemon.stop()
        self.serve(config)

    def test_postfix_gets_no_stamp_of_none(self):
        config = rules(rcpt=CHECKING, data=self.STAMP)
        self.serve(config)
        seconds, microseconds = divmod(time.time_ns() // 1000, 1_000_000)
        messages = [{"instance": f"{process}.{seconds:x}.{microseconds:x}.0", "sender": "eve@fail.example"}
                    for process in (1, 2)]
        data = {"protocol_state": "DATA", "recipient": "", "recipient_count": 2}
        for message in messages * 2:
            self.policy().ask(**message)
        self.assertIn("spf=fail", self.policy().ask(**messages[0], **data))
        self.restart(config)
        self.assertEqual(self.policy().ask(**messages[1], **data), FAULT)

    def test_exim_gets_no_stamp_of_none(self):
        for config, arguments in ((rules(rcpt=CHECKING, data=self.STAMP), []),
                                  (rules(data=self.STAMP) + "named:\n" + CHECKING, ["named"])):
            exim = EximClient(self.serve(config), sender="eve@fail.example")
            exim.call("acl", *arguments, recipient="b@x.example")
            self.restart(config)
            self.assertIn("every recipient", exim.call("acl", message_id="1", status="error"))
            self.daemon.stop()

    def test_a_condition_of_exims_own_rules_is_tested_again(self):
        config = rules(data=self.STAMP)
        exim = EximClient(self.serve(config), sender="eve@fail.example")
        exim.call("spf", "fail", recipient="b@x.example")
        self.restart(config)
        self.assertEqual(exim.call("acl", message_id="1"), "accept")
        self.assertIn("spf=fail", exim.call("var", "spfacl_headers"))
