"""What a configuration is refused for, how files may be saved, and the limits."""
import resource

import harness
from language import LanguageCase

RULES = "acl_smtp_rcpt = a\nbegin acl\na:\n"


class Refusals(LanguageCase):
    def check(self, table, before=""):
        for text, cause in table:
            with self.subTest(text[:80]):
                line = (before + text).count("\n") + 1
                message = self.refusal(before + text + "\n")
                self.assertRegex(message, rf"^spfacl.conf:{line}: ")
                self.assertIn(cause, message)

    def test_main_section(self):
        self.check([
            ("spf_gues = ?all", 'unknown option "spf_gues"; the nearest known one is "spf_guess"'),
            ("spf_guess = v=spf1 ipv4:1", "spf_guess: "), ("spf_engine = natve", '"native"'),
            ("spf_timeout = soon", "not a time"), ("spf_timeout = 0s", "not a time"),
            ("dns_cache_size = 1T", "not a size"), ("spf_max_dns_terms = 101", "from 0 to 100"),
            ("observe_only = maybe", "true, false"), ("no_observe_only = true", "takes no value"),
            ("no_spf_guess", "unknown option"), ("spf_guess", '"=" is missing'),
            ("observe_only\nobserve_only", "set twice"), ('spf_guess = "?all', "closing quote"),
            ('spf_guess = "?all" x', "follows the closing quote"),
            ("primary_hostname = a b", "not a host name"), ("spf_fail_comment = 100%", "spf_fail_comment: "),
            ("spf_fail_comment = $domain", "only $primary_hostname"), ("deny spf = fail", "begin acl"),
            ("acl_smtp_rcpt = nosuch", 'unknown ACL "nosuch"'), ("begin acls", "unknown section"),
            ("acl_smtp_rcpt = deny message = $domain", "give these rules a name"),
            ("domainlist a = x\ndomainlist a = y", "defined twice"),
            ("hostlist ab = *\ndomainlist c = +ab", 'unknown domain list "ab"'),
            ("A = 1\nA = 2", "already defined"), ("A = 1\nAB = 2", "holds the name"), ("A == 1", "not defined"),
            (".endif", "without .ifdef"), (".ifdef A", ".endif is missing"),
            (".ifdef A\n.else\n.else", "after .else"), (".inclde x", 'nearest known one is "include"'),
            (".include nosuch", "nosuch: No such file"), (".include", "name is missing"),
            ("a\0b", "NUL"), ("= x", "name is missing"),
        ])

    def test_rules(self):
        self.check([
            ("dney", 'unknown verb "dney"; the nearest known one is "deny"'), ("discard", '"discard"'),
            ("deny\nspff = fail", 'the nearest known one is "spf"'), ("deny verify = sender", '"verify"'),
            ("deny\nendpass", "in an accept rule"), ("accept endpass = 1", "no value"), ("spf = fail", "a verb"), ("deny spf fail", '"=" is missing'),
            ("deny spf = fial", 'unknown SPF result "fial"; the nearest known one is "fail"'),
            ("deny spf = FAIL", '"fail"'), ("deny spf = ! fail", "without a space"),
            ("deny spf = $acl_m0 : sofftail", '"softfail"'),
            ("deny spf = ${if eq{a}{b}{fail}{nutral}}", '"neutral"'),
            ("deny !message = x", "cannot be negated"), ("deny message = $spf_reslt", '"spf_result"'),
            ("deny message = ${evil:1}", 'unknown operator "evil"'),
            ("deny message = ${walk{x}}", 'unknown expansion item "walk"'),
            ("deny message = ${if exits{x}}", 'unknown expansion condition "exits"'),
            ("deny message = ${lookup{a}dnsdb{x}}", "takes no key"), ("deny message = ${lookup lsearch{x}}", "needs a key"),
            ("deny message = ${lookup dnsdb{tx=$domain}}", '"txt"'), ("deny dnslists = +defer_unknwn", "+defer_unknown"),
            ("deny dnslists = a.example=127.0.0", "not a test"), ("deny dnslists = a b", "not the domain"),
            ("deny message = ${lookup{a}lserch{x}}", '"lsearch"'),
            ("deny message = ${lookup{a}partial-spf{x}}", "no partial"),
            ("deny message = ${if match{a}{(}}", "regular expression"),
            ("deny message = $h_subject}", "colon"), ("warn set acl_x = 1", "cannot be set"),
            ("deny acl = b", 'unknown ACL "b"'), ("deny acl = a 1 2 3 4 5 6 7 8 9 10", "at most 9"),
            ("deny acl = ${if eq{a}{a}{a}}", "white space separates"),
            ("deny hosts = 192.0.2", "not an IP"), ("deny condition = ${if match_ip{::1}{a.example}}", "not an IP"),
            ("deny hosts = 2001:db8::/32", "<;"), ("deny hosts = 192.0.2.0/33", "not an IP address"),
            ("deny hosts = a.example, b.example", "or a host name"), ("deny domains = @mx_any", "not supported"),
            ("deny domains = dbx;/x", "unknown lookup type"), ("deny domains = $domain : +x", '"x"'),
            ('deny domains = "a.example : b.example"', "takes no quotes"),
            ("deny senders = @@lsearch;/x", "not supported"),
            ("warn add_header = :after_received:A: b", ":at_start:"), ("warn logwrite = :mian: x", '"mian"'),
            ("a:", "defined twice"), ("b: accept", "line of its own"), ("accept\nM = 1\ndeny", "macro"),
            ("begin acl", "twice"),
        ], before=RULES)

    def test_words_that_only_exim_has(self):
        only_exim = "is not supported: Exim has this, spfacl does not"
        self.check([(text, only_exim) for text in ["acl_smtp_connect = accept", "no_queue_only", "begin routers"]])
        self.check([(rule, only_exim) for rule in [
            "accept\ndelay = 5s", "deny\nratelimit = 1 / 1h", "deny !verify = sender", "discard", "warn control = freeze",
            "deny hosts = @[]", "deny domains = @mx_any/ignore=127.0.0.1", "deny senders = dbm;/x",
            *("deny message = " + text for text in [
                "${readsocket{a}{b}}", "${perl{a}}", "${md5:a}", "${substr_1_2:a}", "${if forany{a}{eq{a}{b}}}",
                "$message_size", "$rh_subject:", "${lookup mysql{a}}", "${lookup dnsdb{ns=a}}",
                "${lookup dnsdb{retry_2,a=a}}", "${lookup dnsdb{>:,. txt=a}}"])]], before=RULES)

    def test_text_from_the_sender_as_structure(self):
        self.check([(rule, "text from the sender") for rule in [
            "deny domains = /etc/$domain", "deny domains = lsearch;/etc/${lc:$sender_helo_name}",
            "deny condition = ${if exists{/etc/$domain}}", "deny dnslists = a.example=$domain",
            "deny domains = +$local_part", "deny spf = $h_policy:", "deny acl = $local_part",
            "deny message = ${lookup{a}lsearch{/etc/$domain}}",
            "deny message = ${spf_check_record{v=spf1 a:$domain}{::1}{}{}}"]], before=RULES)

    def test_the_place_in_an_included_file(self):
        (self.folder / "etc").mkdir()
        self.write("etc/a.conf", ".include b.conf\n")
        self.write("etc/b.conf", "\nobserve_only = \\\n  maybe\n")
        self.assertRegex(self.refusal('.include "etc/a.conf"\n'), "^etc/b.conf:2: ")


def cap_memory_and_time():
    """Sanitizers reserve terabytes of address space, so they get only the cap on processor time."""
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
    if not harness.SANITIZED:
        resource.setrlimit(resource.RLIMIT_AS, (256 << 20, 256 << 20))


class Limits(LanguageCase):
    def spfacl(self, *arguments, **options):
        return super().spfacl(*arguments, preexec_fn=cap_memory_and_time, **options)

    def test_at_load(self):
        names = [f"N{number:04}" for number in range(1001)]
        self.write("empty", "")
        self.write("large", "#" * (8 << 20))
        for text, cause in [
            (".include spfacl.conf\n", ".include nests more than 16 deep"),
            (".include empty\n" * 1001, "more than 1000 includes"),
            (".ifndef A\n" * 33, "nests more than 32 deep"),
            ("A = xxxxxxxxxx\n" + "A == A A A A A A A A A A\n" * 9, "longer than 1048576"),
            ("A = " + "x" * 10000 + "\n" + "A\n" * 500, "macros make the configuration larger"),
            (".include large\n" * 17, "134217728 bytes"),
            ("a = " + ("x" * 2000 + "\\\n") * 600, "longer than 1048576"),
            ("".join(f"{name} = 1\n" for name in names), "more than 1000 macros"),
            ("".join(f"domainlist {name} = a\n" for name in names), "more than 1000 named lists"),
            (RULES + "deny message = " + "${lc:" * 100000, "nests more than 50 deep"),
            (RULES + "deny message = ${if " + "and{{" * 100000, "nests more than 50 deep"),
        ]:
            with self.subTest(cause):
                self.assertIn(cause, self.refusal(text))

    def test_at_run_time(self):
        levels = {f"level{n}": f"warn acl = level{n + 1}\n" * 10 for n in range(15)} | {"level15": ""}
        for options, rules, cause in [
            ("", "deny acl = rcpt", "ACLs nest more than 20 deep"),
            ("domainlist a = +b\ndomainlist b = +a", "deny domains = +a", "named lists nest more than 20"),
            ("", "deny acl = level0", "more than 200000 steps"),
            ("", "warn set acl_m0 = x\n" + "set acl_m0 = $acl_m0$acl_m0\n" * 40, "longer than 4194304"),
            ("", "warn set acl_m0 = x\n" + "set acl_m0 = $acl_m0$acl_m0\n" * 20 + "set acl_m1 = $acl_m0\n" * 40,
             "more than 33554432 bytes"),
            ("", r"warn set acl_m0 = \N${sg{a}{a}{$acl_m0}}\N" "\nset acl_m1 = ${sg{a}{a}{$acl_m0}}",
             "nest more than 200 deep"),
            ("", r"deny condition = ${if match{" + "a" * 50 + r"!}{\N^(a|aa)+$\N}}", "match limit"),
            ("", r"deny condition = ${if match{" + " " * 100000 + r"!}{\N\s+$\N}}", "match limit"),
            ("", "warn\n" + "".join(f"add_header = A: {n}\n" for n in range(1001)), "more than 1000 headers"),
        ]:
            with self.subTest(cause):
                self.configure(options, rcpt=rules, **levels)
                answer = self.transact()
                self.assertEqual(answer["steps"][1]["code"], 451)
                self.assertIn(cause, answer["log"][-1])

    def test_of_a_message(self):
        self.configure()
        self.assertIn("longer than 16384", self.spfacl(*self.acl_arguments(sender="a" * 17000), status=1).stderr)
        self.write("message", "A: " + "b" * (1 << 20) + "\n")
        self.assertIn("message:1: the headers are larger",
                      self.spfacl(*self.acl_arguments(), "--message", "message", status=1).stderr)


def saved_forms(text):
    """The same text as editors and systems save it."""
    return {"BOM": text.encode("utf-8-sig"), "UTF-16": text.encode("utf-16"),
            "UTF-16BE": text.encode("utf-16-be"), "CRLF": text.replace("\n", "\r\n").encode(),
            "CR": text.replace("\n", "\r").encode(), "no final newline": text.rstrip().encode(),
            "trailing spaces": text.replace("\n", " \t\n").encode(),
            "no-break spaces": text.replace(" ", "\u00a0").replace("\n", "\u00a0\n").encode(),
            "blank lines": ("\n\n" + text + "\n\n").encode()}


class SavedFiles(LanguageCase):
    def test_configurations(self):
        text = RULES + "deny spf = fail\n  message = one \\\n  two\n"
        for name, content in (saved_forms(text) | {"Latin-1": b"# caf\xe9\n" + text.encode()}).items():
            with self.subTest(name):
                self.write("spfacl.conf", content)
                self.assertEqual(self.transact(sender="a@fail.example")["steps"][1]["message"], "one two")

    def test_lookup_and_list_files(self):
        text = "first.example\nUPPER.Example\ndot.example.\nbücher.example\nxn--mnchen-3ya.example\nlast.example\n"
        recipients = ["a@first.example", "a@upper.EXAMPLE.", "a@dot.example", "a@xn--bcher-kva.example",
                      "a@BÜCHER.example", "a@münchen.example", "a@last.example", "a@other.example"]
        forms = saved_forms(text) | {"Latin-1": b"# caf\xe9\n" + text.encode()}
        for rule in ("domains = $config_dir/file", "domains = lsearch;file", "domains = nwildlsearch;file",
                     "recipients = $config_dir/file"):
            self.configure(rcpt="accept " + rule)
            for name, content in forms.items():
                with self.subTest(rule, form=name):
                    self.write("file", content)
                    self.assertEqual(self.codes(rcpt=recipients), [250] * 7 + [550])

    def test_a_local_part_in_a_file_may_hold_a_number_sign(self):
        self.write("file", "a#b # a comment\n")
        self.configure(rcpt="accept local_parts = $config_dir/file")
        self.assertEqual(self.codes(rcpt=["a#b@x.example", "a@x.example"]), [250, 550])

    def test_a_file_that_cannot_be_looked_for_is_not_taken_for_absent(self):
        (self.folder / "loop").symlink_to("loop")
        for name, code in ("zone", 250), ("absent", 550), ("zone/absent", 550), ("loop/file", 451):
            self.configure(rcpt="accept condition = ${if exists{%s}}" % name)
            self.assertEqual(self.codes(), [code], name)

    def test_domains_in_lists_and_the_envelope(self):
        self.configure(rcpt="accept domains = *.Bücher.example. : Dot.example.\n"
                            "accept senders = a@bücher.example\nspf = fail")
        self.assertEqual(self.codes(rcpt=["a@x.xn--bcher-kva.example", "a@x.bücher.example.", "a@dot.example",
                                          "a@bücher.example"]), [250, 250, 250, 550])
        self.assertEqual(self.codes(sender="A@BÜCHER.example."), [250])

    def test_a_file_that_cannot_be_used_defers(self):
        (self.folder / "folder").mkdir()
        for rule, content, cause in [
            ("deny !domains = lsearch;nosuch", b"", "nosuch: No such file"),
            ("warn domains = $config_dir/nosuch", b"", "nosuch: No such file"),
            ("deny domains = lsearch;folder", b"", "not a regular file"),
            ("deny domains = lsearch;file", b"a\nb\xfccher.example\n", "file:2: "),
            ("deny domains = $config_dir/file", b"b\xfccher.example\n", "is not UTF-8"),
            ("deny domains = $config_dir/file", b"\n+other\n", "file:2: a list file cannot name"),
            ("deny domains = nwildlsearch;file", b"^(\n", "file:1: regular expression"),
            ("deny hosts = $config_dir/file", b"192.0.2\n", 'file:1: "192.0.2" is not an IP address'),
            ("deny domains = lsearch;file", b"abcd\0\n", "NUL"),
        ]:
            with self.subTest(rule, cause=cause):
                self.write("file", content)
                self.configure(rcpt=rule + "\naccept")
                answer = self.transact()
                self.assertEqual(answer["steps"][1]["code"], 451)
                self.assertIn(cause, answer["log"][0])

    def test_a_relative_name_starts_at_the_configuration(self):
        (self.folder / "etc").mkdir()
        self.write("etc/spfacl.conf", "")
        self.write("etc/file", "a: there\n")
        self.write("file", "a: here\n")
        for flags, value in [(["-C", "etc/spfacl.conf"], "there\n"), ([], "here\n")]:
            self.assertEqual(self.spfacl("expand", *flags, "--zone", "zone", "${lookup{a}lsearch{file}}").stdout, value)

    def test_messages(self):
        self.configure(data="accept logwrite = $h_from:|$h_subject:|$h_body:")
        text = "From: a@b.example\nSubject: =?iso-8859-1?q?caf=E9?=\n\nBody: no header\n"
        for name, content in (saved_forms(text) | {"mbox": "From a@b Mon Jan 1\n" + text}).items():
            with self.subTest(name):
                self.assertEqual(self.transact(message=content)["log"], [r"a@b.example|caf\303\251|"])
        self.write("message", "A: b\n c\nno header\n")
        self.assertIn("message:3: ", self.spfacl(*self.acl_arguments(), "--message", "message", status=1).stderr)
