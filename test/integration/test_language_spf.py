"""The SPF and Sender ID vocabulary of rules, and the options behind it."""
import harness
from language import LanguageCase


class Conditions(LanguageCase):
    def log(self, **envelope):
        return self.transact(**envelope)["log"]

    def test_result_lists(self):
        results = ["pass", "fail", "softfail", "neutral", "none", "permerror", "temperror"]
        lists = {"fail:!neutral": set(results) - {"neutral"}, "*": set(results), "!*": set(),
                 "err_temp": {"temperror"}, "err_perm": {"permerror"}, "invalid": set(),
                 "!invalid": set(results), "none : softfail": {"none", "softfail"}}
        self.configure(mail="".join(f"warn spf = {text}\nlogwrite = {text}\n" for text in lists))
        for result in results:
            with self.subTest(result):
                self.assertEqual(self.log(sender=f"a@{result}.example"),
                                 [text for text, matching in lists.items() if result in matching])

    def test_a_refusal_that_names_the_identity(self):
        self.configure(rcpt=r"""
            deny message = $sender_host_address cannot send for \
                           ${if def:sender_address_domain {$sender_address_domain}{$sender_helo_name}}. \
                           scope=${if def:sender_address_domain {mfrom}{helo}};ip=$sender_host_address
                 spf = fail
            deny sender_domains = aol.com
                 spf = fail:neutral
            accept""")
        self.assertEqual(self.transact(sender="", helo="fail.example")["steps"][1]["message"],
                         "192.0.2.1 cannot send for fail.example. scope=helo;ip=192.0.2.1")
        self.assertEqual(self.codes(sender="a@aol.com"), [550])
        self.assertEqual(self.codes(sender="a@neutral.example"), [250])

    def test_one_check_serves_all_rules_and_recipients(self):
        server = harness.DnsServer({"pass.example": [{"TXT": "v=spf1 +all"}]})
        self.configure("dns_cache_size = 0", mail="accept spf = pass",
                       rcpt="accept spf_guess = pass\nspf = pass", data="accept spf = pass")
        arguments = self.acl_arguments(rcpt=["a@x", "b@x"])
        arguments[3:5] = ["--dns-server", server.address]
        self.assertEqual([step["code"] for step in self.json(*arguments)["steps"]], [250] * 4)
        self.assertEqual(len(server.queries), 1)

    def test_variables(self):
        self.configure("spf_explanation_prefix = %{o} says:%_", mail="""
            warn spf = *
                 logwrite = $spf_result|$spf_used_domain|$spf_mechanism|$spf_nxdomain|$spf_explanation
                 logwrite = $spf_smtp_comment
                 logwrite = $spf_header_comment
                 add_header = :at_start:$spf_received""")
        answer = self.transact(sender="a@outer.example")
        self.assertEqual(answer["log"], [
            "pass|outer.example|ip4:192.0.2.0/24 include:pass.example redirect=middle.example|no|", "",
            "mx.receiver.example: outer.example permits 192.0.2.1 to send its mail"])
        self.assertRegex(answer["headers"][0], r"(?s)^Received-SPF: pass \(.*\n .*identity=mailfrom;")
        explanation = "explains.example says: 192.0.2.1 may not send as a"
        self.assertEqual(self.log(sender="a@explains.example")[:2],
                         [f"fail|explains.example|-all|no|{explanation}", explanation])
        self.assertEqual(self.log(sender="a@gone.example")[0], "none|gone.example||yes|")

    def test_a_guess_is_not_presented_as_spf(self):
        self.configure("spf_guess = v=spf1 a/24 -all", mail="""
            warn spf_guess = *
                 logwrite = $spf_result $spf_result_guessed $spf_nxdomain $spf_smtp_comment
                 add_header = $spf_received\\n${authresults{mx}}
                 spf = *
                 logwrite = $spf_result $spf_result_guessed""")
        answer = self.transact(sender="a@far.example")
        self.assertEqual(answer["log"], [
            "fail yes no 192.0.2.1 does not look like a mail server of far.example", "none no"])
        self.assertRegex(answer["headers"][0], "^X-SPF-Guess: fail ")
        self.assertEqual(answer["headers"][1],
                         "Authentication-Results: mx;\n\tspf=none smtp.mailfrom=far.example")
        self.assertRegex(self.log(sender="a@gone.example")[0], "^fail yes yes ")

    def test_helo_has_variables_of_its_own(self):
        self.configure(mail="""
            warn spf_helo = pass
                 logwrite = [$spf_result] $spf_helo_result $spf_helo_used_domain $spf_helo_mechanism
                 spf = fail
                 spf_helo = pass
                 logwrite = $spf_result $spf_helo_result $spf_helo_nxdomain
                 add_header = ${authresults{mx}}\\n$spf_helo_received
            warn spf_helo = fail
                 logwrite = $spf_helo_explanation|$spf_helo_smtp_comment|$spf_helo_header_comment""")
        answer = self.transact(sender="a@fail.example", helo="pass.example")
        self.assertEqual(answer["log"], ["[] pass pass.example ip4:192.0.2.0/24", "fail pass no"])
        self.assertEqual(answer["headers"][0], "Authentication-Results: mx;\n\tspf=fail "
                         "smtp.mailfrom=fail.example;\n\tspf=pass smtp.helo=pass.example")
        self.assertIn("identity=helo;", answer["headers"][1])
        self.assertRegex(self.log(helo="explains.example")[0],
                         r"^(192.0.2.1 may not send as postmaster\|){2}mx.receiver.example: ")

    def test_a_lookup_sets_variables_but_not_authresults(self):
        self.configure(mail="""
            warn spf = fail
                 logwrite = $<lookup<x@pass.example> spf <2001:db8::1>> $spf_result $spf_used_domain
                 logwrite = ${authresults{mx}}""")
        self.assertEqual(self.log(sender="a@fail.example"), [
            "pass pass pass.example", r"Authentication-Results: mx;\n spf=fail smtp.mailfrom=fail.example"])
        self.assertEqual(self.expand("${lookup{a@pass.example}spf{192.0.2.1}{}}${authresults{a b}}"),
                         'Authentication-Results: "a b"; none')
        self.assertEqual(self.expand("$<lookup<a@fail.example>spf<192.0.2.1><${uc:$value}>fail>"), "FAIL")
        self.assertEqual(self.expand("${lookup{a@b}spf{junk}}${lookup{a@b}spf{}{$value}{no}}"), "no")

    def test_a_trusted_host_is_no_pass_for_a_dmarc_filter(self):
        self.configure(rcpt="accept spf = pass\n add_header = ${authresults{x}}")
        self.assertIn("spf=none smtp.mailfrom=fail.example", self.transact(sender="a@fail.example", ip="::1")["headers"][0])

    def test_a_source_route_is_no_part_of_the_sender(self):
        self.assertEqual(self.expand("$sender_address", "--sender", "@a.example,@b.example:c@d.example"), "c@d.example")

    def test_pass_hosts_and_local_submissions(self):
        rules = "warn spf = *\nlogwrite = $spf_result"
        for options, passing in [("", {"127.0.0.9", "::1", ""}), ("spf_pass_hosts =", set()),
                                 ("hostlist a = 203.0.113.0/24\nspf_pass_hosts = +a", {"203.0.113.7"})]:
            self.configure(options, mail=rules)
            for ip in ("127.0.0.9", "::1", "", "203.0.113.7"):
                with self.subTest(options, ip=ip):
                    self.assertEqual(self.log(sender="a@fail.example", ip=ip),
                                     ["pass" if ip in passing else "fail"])

    def test_authenticated(self):
        self.configure(rcpt="accept authenticated = PLAIN : *login\nlogwrite = $authenticated_id")
        self.assertEqual(self.transact("--auth-method", "plain", "--auth-user", "ann")["log"], ["ann"])
        self.assertEqual(self.codes("--auth-method", "cram-md5"), [550])
        self.configure(rcpt="accept authenticated = *")
        self.assertEqual([self.codes("--auth-user", "ann"), self.codes()], [[250], [550]])


class Options(LanguageCase):
    def outcome(self, options, sender):
        self.configure(options, mail="warn spf = *\nlogwrite = $spf_result $spf_result_guessed\n"
                                     "logwrite = $spf_smtp_comment")
        return self.transact(sender=sender)["log"]

    def test_reply_texts(self):
        for option, domain in [("spf_fail_comment", "fail"), ("spf_softfail_comment", "softfail"),
                               ("spf_temperror_comment", "temperror"), ("spf_nxdomain_comment", "gone"),
                               ("spf_smtp_comment_template", "neutral")]:
            with self.subTest(option):
                self.assertEqual(self.outcome(f"{option} = %{{S}} at $primary_hostname", f"a@{domain}.example")[1],
                                 f"a%40{domain}.example at mx.receiver.example")

    def test_default_rule(self):
        for domain, expected in [("near", "softfail yes"), ("pass", "pass no"), ("gone", "none no")]:
            self.assertEqual(self.outcome("spf_default_rule = ~all", f"a@{domain}.example")[0], expected)

    def test_the_default_rule_does_not_cover_helo_names(self):
        self.configure("spf_default_rule = -all", rcpt="deny spf = *\nspf_helo = *\nmessage = $spf_result $spf_helo_result")
        self.assertEqual(self.transact(sender="a@near.example", helo="near.example")["steps"][1]["message"], "fail none")

    def test_limits(self):
        self.assertEqual(self.outcome("spf_max_dns_terms = 1", "a@outer.example")[0], "permerror no")
        self.assertEqual(self.outcome("spf_max_dns_terms = 2", "a@outer.example")[0], "pass no")
        check = "${spf_check_record{v=spf1 a:gone.example -all}{192.0.2.1}{}{a@b.example}}"
        for limit, result in [(0, "permerror"), (1, "fail")]:
            self.configure(f"spf_max_void_lookups = {limit}")
            self.assertEqual(self.expand(check), result)

    def test_timeout(self):
        server = harness.DnsServer({"pass.example": [{"TXT": "v=spf1 +all"}]}, delay=0.5)
        for timeout, result in [("20ms", "temperror"), ("1m30s", "pass")]:
            self.configure(f"spf_timeout = {timeout}")
            self.assertEqual(self.spfacl("expand", "-C", "spfacl.conf", "--dns-server", server.address,
                                         "${lookup{a@pass.example}spf{192.0.2.1}}").stdout, result + "\n")

    def test_fetch_ahead(self):
        zone = {"a.example": [{"TXT": "v=spf1 include:b.example include:c.example"}],
                "b.example": [{"TXT": "v=spf1 +all"}]}
        for option, queries in [("spf_fetch_ahead", 3), ("no_spf_fetch_ahead", 2), ("spf_fetch_ahead = no", 2)]:
            server = harness.DnsServer(zone, delay=0.05)
            self.configure(option)
            self.spfacl("expand", "-C", "spfacl.conf", "--dns-server", server.address,
                        "${lookup{a@a.example}spf{192.0.2.1}}")
            self.assertEqual(len(server.queries), queries, option)

    def test_observe_only(self):
        self.configure("observe_only = true", rcpt="""
            drop  local_parts = a
                  message = 554 5.7.1 no
                  add_header = X-Seen: yes
            defer local_parts = b
                  log_message = too busy
            deny  domains = /nonexistent/file""")
        answer = self.transact(rcpt=["a@x", "b@x", "c@x"])
        self.assertEqual([(s["code"], s["action"]) for s in answer["steps"]], [(250, "accept")] * 5)
        self.assertEqual(answer["steps"][1]["observed"], {"code": 554, "message": "5.7.1 no", "action": "drop"})
        self.assertEqual(answer["headers"], ["X-Seen: yes"])
        self.assertEqual(answer["log"], [
            "observe_only: would have refused RCPT <a@x> with 554: 5.7.1 no",
            "observe_only: would have deferred RCPT <b@x> with 451: too busy",
            "observe_only: would have deferred RCPT <c@x> with 451: spfacl.conf:12: "
            "/nonexistent/file: No such file or directory"])


class Items(LanguageCase):
    def test_the_macro_examples_of_rfc_7208(self):
        examples = {
            "%{s}": "strong-bad@email.example.com", "%{o}": "email.example.com",
            "%{d}": "email.example.com", "%{d4}": "email.example.com", "%{d3}": "email.example.com",
            "%{d2}": "example.com", "%{d1}": "com", "%{dr}": "com.example.email",
            "%{d2r}": "example.email", "%{l}": "strong-bad", "%{l-}": "strong.bad",
            "%{lr}": "strong-bad", "%{lr-}": "bad.strong", "%{l1r-}": "strong",
            "%{ir}.%{v}._spf.%{d2}": "3.2.0.192.in-addr._spf.example.com",
            "%{lr-}.lp._spf.%{d2}": "bad.strong.lp._spf.example.com",
            "%{lr-}.lp.%{ir}.%{v}._spf.%{d2}": "bad.strong.lp.3.2.0.192.in-addr._spf.example.com",
            "%{ir}.%{v}.%{l1r-}.lp._spf.%{d2}": "3.2.0.192.in-addr.strong.lp._spf.example.com",
            "%{d2}.trusted-domains.example.net": "example.com.trusted-domains.example.net",
            "%{p} %{c} %{r} 100%%": "mx.example.org 192.0.2.3 mx.receiver.example 100%"}
        sender = ("--sender", "strong-bad@email.example.com")
        for form in ("${spf_macro{TEXT}}", r"${spf_macro{\NTEXT\N}}"):
            text = "|".join(form.replace("TEXT", macro) for macro in examples)
            self.assertEqual(self.expand(text, *sender, "--ip", "192.0.2.3").split("|"), list(examples.values()))
        self.assertEqual(self.expand("${spf_macro{%{ir}.%{v}._spf.%{d2}}}", *sender, "--ip", "2001:DB8::CB01"),
                         "1.0.B.C." + "0." * 20 + "8.B.D.0.1.0.0.2.ip6._spf.example.com")

    def test_values_in_a_macro_text_stay_data(self):
        self.assertEqual(self.expand("${spf_macro{$sender_helo_name %{i}}}", "--ip", "192.0.2.1",
                                     "--helo", "%{i}%"), "%{i}% 192.0.2.1")
        self.assertIn("macro", self.expand("${spf_macro{%{x}}}", status=1))

    def test_check_host(self):
        self.assertEqual(self.expand("${spf_check_host{192.0.2.1}{pass.example}{a@fail.example}} $spf_used_domain"),
                         "pass pass.example")
        self.assertEqual(self.expand("${spf_check_host{127.0.0.1}{}{}}", "--helo", "fail.example"), "fail")
        self.assertRegex(self.expand("${spf_check_host{::1}{}{}{softfail.example}{mx.other}} $spf_header_comment"),
                         "^softfail mx.other: ")

    def test_check_record(self):
        self.assertEqual(self.expand("${spf_check_record{v=spf1 exists:%{l}.example -all}{192.0.2.1}"
                                     "{fail.example}{near@x.example}} $spf_mechanism $spf_result_guessed"),
                         "pass exists:%{l}.example no")
        self.assertEqual(self.expand("${spf_check_record{v=spf1 ipv4:1}{::1}{a.example}{}}"), "permerror")
        self.assertIn("is empty", self.expand("${spf_check_record{}{::1}{a.example}{}}", status=1))


class SenderId(LanguageCase):
    def check(self, headers, options=""):
        self.configure(options, data="warn senderid = *\n"
                       "logwrite = $senderid_result $senderid_result_guessed [$senderid_pra] [$spf_result]\n"
                       "logwrite = $senderid_smtp_comment\nadd_header = ${authresults{mx}}")
        return self.transact(message=headers + "\n\nbody\n")

    def test_the_purported_responsible_address(self):
        for headers, address in [
            ("From: Ann <a@x.example>", "a@x.example"),
            ("From: a@x.example, b@x.example\nSender: (c) s@x.example", "s@x.example"),
            ("Sender: \nFrom:\n \"A, B\" <a@x.example>", "a@x.example"),
            ("Sender: s@x.example\nResent-From: r@x.example\nResent-From: q@x.example", "r@x.example"),
            ("Resent-From: r@x.example\nResent-Sender: t@x.example", "t@x.example"),
            ("Received: by a\nResent-Sender: t@x.example\nResent-From: r@x.example", "t@x.example"),
            ("Resent-From: r@x.example\nReceived: by a\nResent-Sender: t@x.example", "r@x.example"),
            ("Resent-From: r@x.example\nReturn-Path: <>\nResent-Sender: t@x.example", "r@x.example"),
            ("From: a@x.example, b@x.example", ""), ("From: a@x.example\nFrom: a@x.example", ""),
            ("Sender: s@x.example\nSender: t@x.example\nFrom: a@x.example", ""),
            ("Sender: junk\nFrom: a@x.example", ""), ("From: a@[192.0.2.1]", ""), ("Subject: none", ""),
        ]:
            with self.subTest(headers):
                self.assertIn(f" [{address}] ", self.check(headers)["log"][0])

    def test_results(self):
        answer = self.check("From: a@split.example")
        self.assertEqual(answer["log"][0], "pass no [a@split.example] []")
        self.assertEqual(answer["headers"], ["Authentication-Results: mx;\n\tsender-id=pass header.from=split.example"])
        self.assertRegex(self.check("Sender: a@softfail.example")["log"][0], "^softfail no ")
        self.assertRegex(self.check("From: a@near.example")["log"][0], "^none no ")
        self.assertRegex(self.check("From: a@near.example", "senderid_default_pra_rule = ?all")["log"][0],
                         "^neutral yes ")

    def test_no_address(self):
        answer = self.check("Subject: none")
        self.assertEqual(answer["log"], ["permerror no [] []", "Missing Purported Responsible Address"])
        self.assertEqual(answer["headers"], ["Authentication-Results: mx;\n\tsender-id=permerror"])

    def test_the_mfrom_scope(self):
        self.configure("senderid_default_rule = ~all", mail="warn senderid_mfrom = *\nspf = *\n"
                       "logwrite = $senderid_result $spf_result")
        self.assertEqual(self.transact(sender="a@split.example")["log"], ["fail neutral"])
        self.assertEqual(self.transact(sender="a@near.example")["log"], ["softfail none"])

    def test_the_pra_needs_data(self):
        self.configure(rcpt="deny senderid = fail")
        answer = self.transact()
        self.assertEqual(answer["steps"][1]["code"], 451)
        self.assertIn('"senderid" can be tested at DATA, but not at RCPT', answer["log"][0])
