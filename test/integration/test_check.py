"""`spfacl check`: RFC 7208's rules, the texts of a verdict, and both engines."""
import email
import email.policy
import os
import re

import harness

RECEIVER = "primary_hostname = mx.receiver.test\n"
ZONE = r"""
$ORIGIN test.
pass       TXT "v=spf1 ip4:192.0.2.0/24 ip6:2001:db8::/32 -all"
fail       TXT "v=spf1 -all"
softfail   TXT "v=spf1 ~all"
neutral    TXT "v=spf1"
permerror  TXT "v=spf1 ip4:192.0.2.1 ipv4:192.0.2.2"
temperror  CNAME temperror
none       A   192.0.2.99
nested     TXT "v=spf1 include:fail.test redirect=middle.test"
middle     TXT "v=spf1 ?include:pass.test -all"
explained  TXT "v=spf1 -all exp=why.test"
why        TXT "%{l} at %{c} (%{p}) said %{h} to %{r}"
xn--ls8h   TXT "v=spf1 -all"
v4only     MX  1 none
           MX  2 host
           MX  3 other
host       A   192.0.2.1
other      A   192.0.2.2
nomail     MX  0 .
xn--bcher-kva TXT "v=spf1 a:%{h} -all"
xn--caf-dma   A   192.0.2.1
1.2.0.192.in-addr.arpa. PTR host
2.2.0.192.in-addr.arpa. PTR host
"""
RESULTS = ["pass", "fail", "softfail", "neutral", "none", "permerror", "temperror"]
HOSTILE = ["x\r\nX-Evil: 1", "x\nX-Evil: 1", 'x"; identity=evil; y="', "x) identity=evil (", "x\\",
           "${run{x}}%{l}%n", "\x1b[2J\u009b", os.fsdecode(b"\xff\xfe"), "x" * 3000, '"' * 3000,
           "x " * 1500]


def parse_received(text):
    """The result and the pairs, by the grammar of RFC 7208 section 9.1."""
    message = email.message_from_string(text + "\n\n", policy=email.policy.compat32)
    (name, value), = message.items()
    value = value.replace("\n", "")
    atom = r"[\w!#$%&'*+/=?^`{|}~-]+"
    pair = rf' ([a-z-]+)=({atom}(?:\.{atom})*|"(?:[ !#-\[\]-~]|\\[ -~])*");'
    whole = re.fullmatch(rf"(\w+) \([ -'*-\[\]-~]*\)((?:{pair})+)", value, re.ASCII)
    if not whole or message.defects:
        raise ValueError(text)
    return name, whole[1], [(key, re.sub(r'\\(.)|"', r"\1", found))
                            for key, found in re.findall(pair, whole[2])]


class Check(harness.Case):
    def setUp(self):
        super().setUp()
        self.write("zone", ZONE)

    def check(self, sender, *more, ip="192.0.2.1", helo="helo.test", config=""):
        self.write("conf", RECEIVER + config)
        return self.json("check", "-C", "conf", "--zone", "zone", "--ip", ip, "--sender", sender,
                         "--helo", helo, *more)

    def record(self, terms, *more, **options):
        return self.check("a@given.test", "--record", "v=spf1 " + terms, *more, **options)


class Rules(Check):
    def test_mapped_and_ipv6_clients(self):
        for ip, result in [("::ffff:192.0.2.1", "pass"), ("2001:DB8::1", "pass"), ("::192.0.2.1", "fail"),
                           ("127.0.0.1", "fail")]:
            self.assertEqual(self.check("a@pass.test", ip=ip)["result"], result, ip)

    def test_the_null_sender_is_postmaster_at_the_helo_name(self):
        for sender in ("", "<>"):
            answer = self.check(sender, helo="explained.test")
            self.assertTrue(answer["explanation"].startswith("postmaster at"))
            self.assertIn(("identity", "helo"), parse_received(answer["received"])[2])

    def test_international_names_become_a_labels(self):
        answer = self.check("ä@BÜCHER.test.", helo="café.test")
        self.assertEqual((answer["result"], answer["domain"]), ("pass", "xn--bcher-kva.test"))
        self.assertEqual(self.check("a@\U0001f4a9.test ")["result"], "fail")

    def test_a_malformed_domain_is_none_even_with_a_guess(self):
        for domain in ("", "test", "[192.0.2.1]", "a..test", "x" * 64 + ".test", os.fsdecode(b"\xff.test")):
            answer = self.check("a@" + domain, "--guess")
            self.assertEqual((answer["result"], answer["guessed"]), ("none", False), domain)

    def test_the_mechanism_comes_with_its_chain(self):
        answer = self.check("a@nested.test")
        self.assertEqual((answer["result"], answer["mechanism"], answer["dns_terms"]),
                         ("neutral", "ip4:192.0.2.0/24 ?include:pass.test redirect=middle.test", 3))

    def test_a_void_lookup_counts_once_a_term(self):
        for terms, result, voids in [("mx:v4only.test", "neutral", 1), ("mx:nomail.test", "neutral", 0),
                                     ("a:x..test a:x..test a:x..test", "neutral", 0),
                                     ("a ptr", "neutral", 2), ("a mx ptr", "permerror", 3)]:
            answer = self.record(terms, ip="2001:db8::1")
            self.assertEqual((answer["result"], answer["void_lookups"]), (result, voids), terms)

    def test_limits_are_options(self):
        ten = "a:other.test " * 10
        self.assertEqual(self.record(ten + "-all")["result"], "fail")
        self.assertEqual(self.record(ten + "a:host.test")["result"], "permerror")
        self.assertEqual(self.record(ten + "a:host.test", config="spf_max_dns_terms = 11")["result"], "pass")
        self.assertEqual(self.record("a -all", config="spf_max_void_lookups = 0")["result"], "permerror")

    def test_records_have_a_total_weight(self):
        networks = " ".join(['"' + "ip4:1.1.1.1 " * 20 + '"'] * 250)
        self.write("zone", "".join(f'n{i}.test. TXT "v=spf1 " {networks} "include:n{i + 1}.test"\n' for i in range(4))
                   + 'n4.test. TXT "v=spf1 +all"')
        self.assertEqual(self.check("a@n1.test")["result"], "pass")
        answer = self.check("a@n0.test")
        self.assertEqual((answer["result"], answer["problem"]),
                         ("permerror", "its records and their DNS answers take more than 1 MiB"))
        advice = self.json("explain", "--zone", "zone", "--ip", "192.0.2.1", "--sender", "a@n0.test")["advice"]
        self.assertIn("must shorten the records", advice["text"])

    def test_ptr_needs_a_confirmed_name_and_whole_labels(self):
        self.assertEqual(self.record("ptr:host.test -all")["result"], "pass")
        self.assertEqual(self.record("ptr:ost.test -all")["result"], "fail")
        self.assertEqual(self.record("ptr:host.test -all", ip="192.0.2.2")["result"], "fail")

    def test_a_given_record_acts_as_if_published(self):
        self.assertEqual(self.check("a@pass.test", "--record", "v=spf1 include:pass.test")["result"],
                         "permerror")
        self.assertEqual(self.check("a@pass.test", "--record", "hello")["result"], "none")

    def test_a_guess_follows_only_none_and_is_not_called_spf(self):
        self.assertFalse(self.check("a@fail.test", "--guess")["guessed"])
        self.assertEqual(self.check("a@none.test", "--guess")["result"], "pass")
        self.assertEqual(self.check("a@absent.test", "--guess", ip="192.0.2.7")["result"], "neutral")
        answer = self.check("a@absent.test", "--guess",
                            config="spf_guess = v=spf1 -all\nspf_smtp_comment_template = SPF")
        self.assertEqual((answer["result"], answer["guessed"]), ("fail", True))
        self.assertEqual(parse_received(answer["received"])[0], "X-SPF-Guess")
        self.assertNotIn("spf", (answer["smtp_comment"] + answer["header_comment"]).lower())


class Texts(Check):
    def test_received_spf_for_every_result(self):
        for result in RESULTS:
            received = self.check(f"a@{result}.test", ip="2001:db8::1")["received"]
            name, found, pairs = parse_received(received)
            self.assertEqual((name, found), ("Received-SPF", result))
            self.assertEqual(pairs[:5], [("client-ip", "2001:db8::1"), ("envelope-from", f"a@{result}.test"),
                                         ("helo", "helo.test"), ("identity", "mailfrom"),
                                         ("receiver", "mx.receiver.test")])
            self.assertEqual([key for key, _ in pairs[5:]], ["mechanism", "problem"][:1 + ("error" in result)])
            self.assertLessEqual(max(map(len, received.split("\n"))), 78)

    def test_explanations(self):
        published = "a at 192.0.2.1 (host.test) said helo.test to mx.receiver.test"
        answer = self.check("a@explained.test", "--default-explanation", "unused")
        self.assertEqual((answer["explanation"], answer["smtp_comment"]), (published, published))
        self.assertEqual(self.check("a@fail.test", "--default-explanation", "not %{p}")["explanation"],
                         "not host.test")
        self.assertEqual(self.record("include:explained.test ~all")["explanation"], "")

    def test_hostile_text_stays_text(self):
        for text in HOSTILE:
            for sender in (text + "@explained.test", f"a@{text}.test", text + "@permerror.test"):
                answer = self.check(sender, helo=text)
                keys = [key for key, _ in parse_received(answer["received"])[2]]
                self.assertEqual(keys[:6], ["client-ip", "envelope-from", "helo", "identity", "receiver",
                                            "mechanism"])
                self.assertLessEqual(len(answer["received"].replace("\n", "")), 998)
                self.assertRegex(answer["smtp_comment"], r"\A[ -~]{1,400}\Z")
                shown = self.spfacl("check", "--zone", "zone", "--ip", "192.0.2.1", "--sender", sender,
                                    "--helo", text).stdout
                self.assertRegex(shown, r"\A[\n -~]*\Z")
                self.assertNotIn("\nX-Evil", shown)

    def test_output_for_people(self):
        shown = self.spfacl("check", "--zone", "zone", "--ip", "192.0.2.1", "--sender", "a@permerror.test")
        self.assertEqual(shown.stdout.split()[0], "permerror")
        for part in ("stopped at  ipv4:192.0.2.2", "unknown mechanism", "\nReceived-SPF: permerror"):
            self.assertIn(part, shown.stdout)


class Libspf2(Check):
    def setUp(self):
        super().setUp()
        if "HAVE_LIBSPF2" not in (harness.BUILD / "Makefile").read_text():
            self.skipTest("built without libspf2")

    def test_ordinary_records_give_the_same_results(self):
        for result in RESULTS:
            self.assertEqual(self.check(f"a@{result}.test", "--engine", "libspf2")["result"],
                             result)
        self.assertEqual(self.check("a@none.test", "--engine", "libspf2", "--guess")["result"], "pass")
        self.assertIn("a at 192.0.2.1", self.check("a@explained.test", "--engine", "libspf2")["explanation"])
        self.assertNotIn("http", self.check("a@fail.test", "--engine", "libspf2")["smtp_comment"])

    def test_nested_includes_cannot_keep_it_busy(self):
        self.write("zone", "".join(f'n{i}.test. TXT "v=spf1{f" include:n{i + 1}.test" * 9}"\n' for i in range(12))
                   + 'n12.test. TXT "v=spf1 -all"')
        self.assertEqual(self.check("a@n0.test", "--engine", "libspf2")["result"], "permerror")

    def test_the_library_really_decides(self):
        # It has no void limit.
        self.assertEqual(self.record("a mx a +all")["result"], "permerror")
        self.assertEqual(self.record("a mx a +all", config="spf_engine = libspf2")["result"], "pass")


class Usage(Check):
    def test_wrong_usage_is_named(self):
        envelope = ["--ip", "192.0.2.1", "--sender", "a@pass.test"]
        for arguments, cause in [
                (["--sender", "a@b"], "--ip is required"), (["--ip", "192.0.2.1"], "--sender is required"),
                (["--ip", "1.2.3", "--sender", ""], "not an IP address"), (["--snder", "x"], '"sender"'),
                (["--ip"], "needs a value"), (["--json=1"], "takes no value"), (["x"], "unexpected"),
                ([*envelope, "--engine", "libspf"], '"libspf2"'), (["--batch", "--ip", "::1"], "--batch"),
                ([*envelope, "--default-explanation", "100%"], "write %%"),
                ([*envelope, "--dns-server", "127.0.0.1"], "exclude each other")]:
            self.assertIn(cause, self.spfacl("check", "--zone", "zone", *arguments, status=2).stderr)
        self.assertIn('"check"', self.spfacl("chekc", status=2).stderr)

    def test_every_command_has_help_with_an_example(self):
        commands = re.findall(r"^  ([a-z-]+)  ", self.spfacl("--help").stdout, re.M)
        self.assertIn("check", commands)
        for command in commands:
            text = self.spfacl(command, "--help").stdout
            self.assertIn(f"spfacl {command}", text.split("Example:")[1])
            self.assertLessEqual(max(map(len, text.split("\n"))), 80, command)
