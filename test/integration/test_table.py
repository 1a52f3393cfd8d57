"""`spfacl test`."""
import subprocess

import diagnosis
import harness

EXAMPLES = harness.SOURCE / "examples"
SETTINGS = f"config = {EXAMPLES}/demo.conf\nzone = {EXAMPLES}/demo.zone\n"
FORGERY = SETTINGS + "ip = 203.0.113.9\nsender = ann@shop.example\nrcpt = bob@example.net\n"


class Table(diagnosis.Case):
    def run_table(self, text, *more, status=0):
        self.write("cases.test", text)
        return self.spfacl("test", "cases.test", *more, status=status)

    def prove(self, path):
        return subprocess.run(["prove", "--exec", f"{harness.SPFACL} test", path], cwd=self.folder,
                              capture_output=True, text=True, timeout=120)

    def test_the_example_passes_from_any_directory(self):
        report = self.json("test", EXAMPLES / "demo.test")
        self.assertEqual((report["passed"], report["failed"]), (7, 0))
        self.assertIn("Tests=7,", self.prove(EXAMPLES / "demo.test").stdout)
        self.assertEqual(self.prove(EXAMPLES / "demo.test").returncode, 0)

    def test_each_expectation_can_pass_and_can_fail(self):
        opted_out = "eve@example.com"
        for column, rcpt, right, wrong in (
                ("stage", "", "rcpt", "mail"), ("spf", "", "FAIL", "softfail"),
                ("reply", "", "550 5.7.23 203.0.113.9", "451"), ("reply", "", "!451", "!550"),
                ("header", "", "!Received-SPF", "Received-SPF"),
                ("header", opted_out, "Received-SPF: fail", "! Received-SPF: fail"),
                ("log", opted_out, "not enforced for example.com", "refused")):
            expect = "accept" if rcpt else "deny"
            self.write("cases.test", f"{FORGERY}rcpt | expect | {column}\n"
                       f"{rcpt} | {expect} | {right}\n{rcpt} | {expect} | {wrong}\n")
            cases = self.json("test", "cases.test", status=1)["cases"]
            self.assertEqual([(case["ok"], case["unmet"]) for case in cases],
                             [(True, []), (False, [{"column": column, "wanted": wrong}])])

    def test_a_failure_says_what_happened_and_where(self):
        text = self.run_table(FORGERY + "expect\naccept\ndeny\n", status=1).stdout
        self.assertTrue(text.startswith("""\
TAP version 13
1..2
not ok 1 - ann@shop.example from 203.0.113.9 to bob@example.net: accept
# column "expect":
#   wanted   accept
#   got      deny
# the case at cases.test:7 ended so:
#   stage    rcpt
#   reply    550 5.7.23 203.0.113.9 is not a mail server of shop.example
#   rule     """), text)
        self.assertTrue(text.endswith(": deny\n# 1 passed, 1 failed\n"), text)

    def test_a_name_cannot_hide_a_failure_or_reach_the_terminal(self):
        done = self.run_table(FORGERY + "expect | name\naccept | a \\| b \\# TODO # SKIP \x1b[2J\n",
                              status=1)
        self.assertNotIn("\x1b", done.stdout)
        self.assertIn("not ok 1 - a | b", done.stdout)
        self.assertIn("Failed test:  1", self.prove("cases.test").stdout)

    def test_the_envelope_and_the_message_reach_the_rules(self):
        (self.folder / "sub").mkdir()
        self.write("sub/a.eml", "Subject: hello\n\nbody\n")
        self.write("sub/a.conf", "acl_smtp_data = data\nbegin acl\ndata:\n  drop set acl_c_n = x$acl_c_n\n"
                   "  message = [$sender_address] $sender_helo_name $sender_host_authenticated "
                   "$authenticated_id $h_subject: $acl_c_n.\n")
        row = "::1 | <> | b@example.net | h | LOGIN | ann | a.eml | drop | data | [] h LOGIN ann hello x.\n"
        self.write("sub/a.test", "config = a.conf\nip | sender | rcpt | helo | auth_method | auth_user | "
                   "message | expect | stage | reply\n" + row + row)
        report = self.json("test", "sub/a.test", *self.zone({}))
        self.assertEqual(report["passed"], 2)

    def test_flags_override_the_settings(self):
        self.write("open.conf", "")
        self.run_table(FORGERY + "expect\naccept\n", "-C", "open.conf")
        self.run_table(FORGERY + "expect | spf\naccept | pass\n",
                       *self.zone({"shop.example": "v=spf1 +all"}))

    def test_layouts_and_encodings(self):
        for rows in ("expect\tspf\t\n\t\t\ndeny\tfail\t\n", "| Expect | SPF |\n|---|:-:|\n| deny | fail |",
                     "expect\u00a0| spf | log\n\n  # note\ndeny | fail\n"):
            text = (FORGERY + rows).replace("\n", "\r\n")
            for data in (text.encode("utf-8-sig"), text.encode("utf-16"), b"# caf\xe9\n" + text.encode()):
                self.assertIn("# 1 passed, 0 failed", self.run_table(data).stdout)

    def test_mistakes_are_refused_with_their_line(self):
        for rows, cause in (
                ("zoen = x", '6: unknown setting "zoen"; the nearest known one is "zone"'),
                ("ip = ::1", '6: "ip" is set twice'),
                ("expcet | spf", '6: unknown column "expcet"; the nearest known one is "expect"'),
                ("spf | spf", '6: there are two columns "spf"'),
                ("expect,spf", '6: expected NAME = VALUE, or column names with "|"'),
                ("expect\ndney", '7: unknown outcome "dney"; the nearest known one is "deny"'),
                ("expect | spf\ndeny | fial", '7: unknown SPF result "fial"; the nearest known one'),
                ("expect | stage\ndeny | rctp", '7: unknown stage "rctp"'),
                ("expect | spf\n | fail", '7: "expect" is missing'),
                ("expect | spf\ndeny | fail | 550", "7: there are more than 2 cells"),
                ("| expect |\ndeny | deny", "7: there is text before the first column"),
                ("expect | ip\ndeny | 192.0.2", '7: "192.0.2" is not an IP address'),
                ("expect | rcpt\ndeny | a@b.example, c@d.example", "7: the rcpt must be one address"),
                ("expect | sender\ndeny | ann", "7: the sender must be one address or <>"),
                ("expect | log\ndeny | caf\udce9", '7: "caf\\xe9" is not UTF-8'),
                ("expect | message\ndeny | gone.eml", "7: gone.eml: No such file"),
                ("expect", " there are no cases")):
            with self.subTest(rows):
                done = self.run_table((FORGERY + rows).encode(errors="surrogateescape"), status=1)
                self.assertIn("cases.test:" + cause, done.stderr)
                self.assertRegex(done.stdout, r"\A(TAP.*\n1..1\n)?Bail out!")

    def test_a_configuration_is_required(self):
        done = self.run_table(FORGERY.replace("config", "#") + "expect\naccept\n", status=1)
        self.assertIn("no configuration", done.stderr)
        self.spfacl("test", status=2)

    def test_colour(self):
        self.assert_colour_on_terminal_only("test", EXAMPLES / "demo.test")
