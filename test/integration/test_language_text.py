"""Text from a sender stays text, whatever a rule does with it."""
import email
import email.policy

from language import LanguageCase

HOSTILE = b'x\r\nX-Forged: yes\n\n250 ok\x1b[2J\xff${lookup{a}lsearch{/etc/passwd}}"(;\\'


class SenderText(LanguageCase):
    def test_in_replies_logs_and_headers(self):
        self.configure(rcpt="""
            deny spf = *
                 message = first $sender_helo_name\\nsecond $sender_address
                 logwrite = $sender_helo_name
                 log_message = $sender_address
                 add_header = X-Helo: $sender_helo_name\\n$spf_received\\n${authresults{$sender_helo_name}}""")
        envelope = {"helo": HOSTILE, "sender": HOSTILE + b"@fail.example"}
        answer = self.transact(**envelope)
        self.assertRegex(answer["steps"][1]["message"], r"\Afirst [ -~]+\$\{lookup[ -~]+\nsecond [ -~]+\Z")
        self.assertEqual(len(answer["log"]), 2)
        self.assertRegex("".join(answer["log"]), r"\A[ -~]+\Z")
        message = email.message_from_string("\n".join(answer["headers"]) + "\n\n", policy=email.policy.strict)
        self.assertEqual(message.keys(), ["X-Helo", "Received-SPF", "Authentication-Results"])
        self.assertEqual(message.get_payload(), "")
        self.assertRegex("".join(answer["headers"]), r"\A[ -~\n\t]+\Z")
        self.assertRegex(self.spfacl(*self.acl_arguments(**envelope), "--trace").stdout, r"\A[ -~\n\ufffd]+\Z")

    def test_cannot_name_or_place_a_header(self):
        self.configure(rcpt="accept add_header = $sender_helo_name")
        for helo in ("Authentication-Results: mx; spf=pass", ":at_start:A: b"):
            self.assertEqual(self.transact(helo=helo)["headers"], ["X-ACL-Warn: " + helo])

    def test_cannot_be_a_code(self):
        self.configure(rcpt="deny message = $sender_helo_name text")
        for helo, message in [("554", "554 text"), ("250 ok", "250 ok text"), ("2.0.0", "5.0.0 2.0.0 text")]:
            step = self.transact(helo=helo)["steps"][1]
            self.assertEqual((step["code"], step["message"]), (550, message))

    def test_keeps_its_mark_through_headers_addresses_and_macros(self):
        for text in "$h_Subject:", "${local_part:$sender_address}", "${spf_macro{%{l}}}":
            self.configure(data=f"deny message = {text} text")
            step = self.transact(sender="554@pass.example", message="Subject: 554\n\n")["steps"][-1]
            self.assertEqual((step["code"], step["message"]), (550, "554 text"), text)

    def test_is_one_plain_item_of_a_list(self):
        self.write("file", "receiver.example\n")
        self.configure("domainlist all = *", rcpt="""
            warn   set acl_m_kept = ${lc:${sg{$sender_helo_name}{^(.*)\\$}{\\$1}}}
            accept domains = $acl_m_kept
            accept recipients = $acl_m_kept
            accept hosts = $acl_m_kept
            accept condition = ${if inlist{$domain}{$acl_m_kept}}""")
        for helo in ("*", "!x", "^.", "+all", "x:receiver.example", "<;x;receiver.example", "<;receiver.example",
                     "lsearch;file", f"{self.folder}/file", "*@receiver.example", "0.0.0.0/0", "b@*"):
            self.assertEqual(self.codes(helo=helo), [550], helo)
        for helo in ("Receiver.example", "b@receiver.example", "192.0.2.1"):
            self.assertEqual(self.codes(helo=helo), [250], helo)

    def test_keeps_its_mark_from_stage_to_stage(self):
        self.configure(mail="accept set acl_c_list = x.example : $sender_helo_name",
                       rcpt="accept domains = $acl_c_list")
        self.assertEqual(self.codes(helo="*", rcpt=["a@x.example", "a@y.example"]), [250, 550])

    def test_matches_only_itself_in_a_pattern(self):
        for pattern in (r"^$sender_helo_name\$", r"^\\Q$sender_helo_name\\E\$"):
            for subject, helo, result in [("abc", ".*", "n"), ("a.(", "a.(", "y"), ("abc", r"\E.*\Q", "n")]:
                self.assertEqual(self.expand("${if match{%s}{%s}{y}{n}}" % (subject, pattern), "--helo", helo), result)

    def test_is_not_expanded_by_sg(self):
        helo = r"${uc:x}$1\n"
        self.assertEqual(self.expand(r"${sg{ab}{(a)}{\$1$sender_helo_name}}", "--helo", helo), f"a{helo}b")

    def test_does_not_change_the_form_of_extract(self):
        self.assertEqual(self.expand("${extract{$sender_helo_name}{1=one}{is $value}{no}}", "--helo", "1"), "is one")
        self.assertEqual(self.expand("${extract{$sender_helo_name}{:}{a:b}}", "--helo", "2"), "b")

    def test_is_refused_as_structure_at_run_time(self):
        self.write("fail", "a\n")
        for rule in ("condition = ${lookup{a}lsearch{$acl_m0}{1}}", "domains = lsearch;$acl_m0",
                     "spf = $acl_m0", "acl = $acl_m0", "domains = +$acl_m0",
                     "set acl_m1 = ${spf_check_record{v=spf1 a:$acl_m0}{::1}{}{}}"):
            with self.subTest(rule):
                self.configure("domainlist fail = *", rcpt=f"deny set acl_m0 = $sender_helo_name\n{rule}", fail="")
                answer = self.transact(helo="fail")
                self.assertEqual(answer["steps"][1]["code"], 451)
                self.assertIn("text from the sender", answer["log"][0])


class LineLengths(LanguageCase):
    def reply(self, text, **envelope):
        self.configure(rcpt="deny message = " + text)
        return self.transact(**envelope)["steps"][1]["message"].split("\n")

    def test_a_long_reply_is_broken_at_the_rules_spaces(self):
        text = " ".join(f"word{n}" for n in range(300))
        lines = self.reply(text)
        self.assertEqual(" ".join(lines), text)
        self.assertLessEqual(max(map(len, lines)), 490)

    def test_long_text_from_the_sender_is_cut(self):
        lines = self.reply("from $sender_helo_name end", helo="ab " * 2000 + "c")
        self.assertEqual(lines, [("from " + "ab " * 200)[:490].rstrip(), "end"])

    def test_a_reply_has_at_most_twenty_lines(self):
        self.assertEqual(self.reply("a\\n" * 50), ["a"] * 20)

    def test_a_long_header_is_folded(self):
        self.configure(rcpt="accept add_header = X-A: $sender_helo_name\\n\\t$sender_helo_name")
        for helo in ("x" * 5000, "word " * 1000, '"' + "x " * 2000):
            first, *rest = self.transact(helo=helo)["headers"][0].split("\n")
            self.assertEqual("".join((first + "".join(rest)).split()), "X-A:" + "".join(helo.split()) * 2)
            self.assertLessEqual(max(map(len, [first, *rest])), 998)
            self.assertTrue(all(line[0] in " \t" and line.strip() for line in rest))
