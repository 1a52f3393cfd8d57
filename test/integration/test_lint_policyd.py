"""What lint, convert and a load say about a policyd-spf.conf."""
import re

import diagnosis

USUAL = """# As most sites have it.
debugLevel = 1
TestOnly = 1
HELO_reject = SPF_Not_Pass
Mail_From_reject = Fail
PermError_reject = False
TempError_Defer = True
skip_addresses = 127.0.0.0/8,::ffff:127.0.0.0/104,::1
Whitelist = 192.0.2.0/24,2001:db8::/32,
Domain_Whitelist = A.example,b.example
Reject_Not_Pass_Domains = A.example,shop.co.uk,mail.a.example
Reason_Message = {{{rejectdefer}}}: {spf} {url}
"""

# The last line is read otherwise, and the warning holds these words.
DIFFERENT = {
    "Mail_From_reject = fail": "accepts mail that fails",
    "HELO_reject = SOFTFAIL": "accepts mail that fails",
    "PermError_reject = True\nMail_From_reject = false": "still turns errors away",
    "TempError_Defer = True\nHELO_reject = no_check": "still turns errors away",
    "PermError_reject = true": "refuses mail with a permerror",
    "TempError_Defer = Yes": "defers mail with a temperror",
    "No_Mail = 1": "send no mail",
    "Mock = False": "checks and refuses",
    "defaultSeedOnly = 0": "not even forgeries",
    "TestOnly = 0\ndefaultSeedOnly = 1": "no effect",
    "helo_reject = False": "another case",
    "void_limit = 5": "another case",
    "\ufeffMail_From_reject = False": "byte-order mark",
    "HELO_pass_restriction = PREPEND X-A: b=c": 'holds "="',
    "Mail_From_pass_restriction = None": "no restriction",
    "Reason_Message = see {link}": "brace",
    "Whitelist = 192.0.2.1, 192.0.2.2": "space",
    "Whitelist = 192.0.2.1/24": "bits set",
    "Whitelist = 2001:db8::1/64": "bits set",
    "Whitelist = 192.0.2.1,,192.0.2.2": "stops reading",
    "Whitelist = [2001:db8::1]": "brackets",
    "Whitelist = 192.0.2.0/255.255.255.0": "/24",
    "Whitelist = ::ffff:192.0.2.0/120": "no IPv4 client",
    "skip_addresses = 127.0.0.0/8,::1//128": "second slash",
    "Domain_Whitelist = a.example, b.example": "space",
    "HELO_Whitelist = Mx.a.example": "capital",
    "HELO_Whitelist = mx.bücher.example": "xn--",
    "Domain_Whitelist_PTR = .a.example": "leading dot",
    "Reject_Not_Pass_Domains = a.example.": "final dot",
    "Reject_Not_Pass_Domains = mail.a.example": "parent a.example",
    "Per_User = text, users": "text,",
    "InternalHosts = 127.0.0.1,mx.a.example": "host names",
}
ALIKE = ["defaultSeedOnly = 1", "PermError_reject = false", "Mail_From_reject = false", "helo_reject = Fail",
         "Mail_From_reject = fail\nMail_From_reject = Fail", "header_type = AR", "Mock = True",
         "Reason_Message = a=b", "Whitelist = None", "Per_User = text,users", "IntHosts = False"]


class LintPolicyd(diagnosis.Case):
    def setUp(self):
        super().setUp()
        self.write("users", "")

    def findings(self, text, status=0):
        self.write("p.conf", text.encode())
        self.assert_readable(self.spfacl("lint", "-C", "p.conf", status=status).stdout)
        return self.json("lint", "-C", "p.conf", status=status)["reports"][0]["findings"]

    def differences(self, text):
        return [(f["file"], f["line"], f["message"]) for f in self.findings(text) if f["code"] == "policyd-differs"]

    def test_a_usual_file_is_clean(self):
        self.assertEqual(self.findings(USUAL), [])
        self.assertEqual(self.spfacl("convert", "p.conf").stderr, "")

    def test_mistakes_are_errors(self):
        for line in ("HELO_reject = Flase", "HELO_rejcet = Fail", "Mail_From_reject = Null", "No_Mail = Ture",
                     "Whitelist = 192.0.2", "Void_Limit = two", "words", "Header_Type = \x1b[2J\x9b"):
            with self.subTest(line):
                [finding] = self.findings(f"debugLevel = 1\n{line}\n", status=1)
                self.assertEqual((finding["code"], finding["file"], finding["line"]), ("invalid-setting", "p.conf", 2))

    def test_a_missing_per_user_file(self):
        [finding] = self.findings("\nPer_User = text,absent")
        self.assertEqual((finding["code"], finding["line"]), ("unreadable-file", 2))

    def test_names_in_lower_case_are_recognised(self):
        self.findings("spf_enhanced_status_codes = No\nmail_from_reject = False\n")
        self.spfacl("check", "-C", "p.conf", *self.zone({"d.example": "v=spf1 +all"}), "--ip", "192.0.2.1",
                    "--sender", "a@d.example")

    def test_each_difference_is_told_by_lint_by_convert_and_at_load(self):
        zone = self.zone({"d.example": "v=spf1 -all"})
        for text, words in DIFFERENT.items():
            with self.subTest(text):
                [(file, line, message)] = self.differences(text)
                self.assertEqual((file, line), ("p.conf", text.count("\n") + 1))
                self.assertIn(words, message)
                for done in (self.spfacl("convert", "p.conf"), self.spfacl("policyd-spf", "p.conf", *zone, stdin=b"")):
                    self.assertRegex(done.stderr, rf"warning: p\.conf:{line}: .*{re.escape(words)}")

    def test_what_changes_no_refusal_is_no_difference(self):
        for text in ALIKE:
            with self.subTest(text):
                self.assertEqual(self.differences("debugLevel = 1\n" + text), [])

    def test_differences_in_a_per_user_file(self):
        lines = {"a@r.example,Mail_From_reject=False|HELO_reject=False": None,
                 "b@r.example,Mail_From_reject = False": "space beside its name",
                 "c@r.example,No_Mail=False| HELO_reject=False": "space beside its name",
                 "d@r.example,PermError_reject= True": "permerror",
                 "e@r.example,TestOnly=0": "one recipient",
                 "F@r.example,HELO_reject=False": "capital",
                 "G@r.example,Header_Type=AR": None,
                 "^h,HELO_reject=False": "pattern",
                 "i,HELO_reject=False": "no domain",
                 "k@r.example,HELO_reject=False|": "defers",
                 "l@r.example,Reason_Message=a=b": "defers",
                 "j@r.example , Whitelist=192.0.2.1": None}
        self.write("users", "\n".join(lines))
        found = {line: message for file, line, message in self.differences("Per_User = text,users") if file == "users"}
        wanted = {number: words for number, words in enumerate(lines.values(), 1) if words}
        self.assertEqual(found.keys(), wanted.keys())
        for number, words in wanted.items():
            self.assertIn(words, found[number])

    def test_many_differences_do_not_flood_the_log(self):
        self.write("users", "".join(f"u{n}@r.example,TestOnly=0\n" for n in range(500)))
        warnings = self.spfacl("convert", self.write("p.conf", "Per_User = text,users")).stderr.splitlines()
        self.assertEqual(len(warnings), 41)
        self.assertIn("further ones are not listed", warnings[-1])
