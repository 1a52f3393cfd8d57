import json
import os
import pathlib
import shlex
import subprocess
import threading

import diagnosis
import harness
from diagnosis import HOSTILE

RECORDS = {
    "same.example": "v=spf1 ip4:192.0.2.1 -all",
    "zero.example": "v=spf1 ip4:0.0.0.0/0 ip6:::/0",
    "void.example": "v=spf1 a:a.example a:b.example a:c.example -all",
}
HOSTS = """
h.example.      A     192.0.2.1
other.example.  A     192.0.2.2
ann.u.example.  A     127.0.0.2
broken.example. CNAME broken.example.
7.2.0.192.in-addr.arpa. PTR broken.example.
""" + "".join(f"many.example. MX {i} h.example.\n8.2.0.192.in-addr.arpa. PTR n{i}.example.\n"
              for i in range(11))


def envelopes(report):
    return [(d["ip"], d["sender"], d["helo"], d["count"])
            for cause in report["causes"] for d in cause["differences"]]


class Compare(diagnosis.Case):
    def setUp(self):
        super().setUp()
        self.dns = self.zone(RECORDS, HOSTS)

    def test_prints_only_differences_by_cause_and_then_totals(self):
        lines = ["192.0.2.1\ta@same.example\th", "192.0.2.1\ta@zero.example\th",
                 "192.0.2.1\ta@void.example\th", "192.0.2.1\ta@void.example\th",
                 "192.0.2.9\t\tvoid.example"]
        self.assertEqual(self.spfacl("compare", *self.dns, stdin="\n".join(lines)).stdout, """\
Results are shown as: libspf2 -> native engine.

[void-limit] 3 checks: libspf2 has no limit on lookups that find nothing.
  a@void.example from 192.0.2.1 (2 times)               fail -> permerror
  <> with HELO void.example from 192.0.2.9              fail -> permerror
    more than 2 DNS lookups found nothing

[zero-prefix] 1 check: libspf2 refuses a record with a prefix length of /0,
which is valid.
  a@zero.example from 192.0.2.1                         permerror -> pass
    libspf2 says: Could not find a valid SPF record

Where a record now gives permerror
  pass -> permerror (0 here): Good mail loses its SPF pass. If it has no DKIM
    signature, DMARC then fails, and refuses it where the domain's policy is
    reject.
  fail -> permerror (3 here): Forgeries that were refused get in, unless your
    rules refuse permerror too.
  For a record past a limit, spf_max_void_lookups and spf_max_dns_terms raise
  it.

Totals
  checks                             5
  same result                        1
  different                          4
    fail -> permerror                3
    permerror -> pass                1
""")

    def test_a_record_that_now_gives_permerror_has_both_consequences(self):
        voids, six = "a:a.example a:b.example a:c.example ", "a:other.example " * 6
        for terms, counts in ((voids + "a:h.example -all", [2, 1]),
                              (six + "include:six.example a:h.example -all", [2, 1]),
                              (voids + "+all", [3, 0]), (voids + "~all", [0, 0]), ("a:museum -all", [0, 3]),
                              ("include:zero.example", []), ("a:h.example -all", [])):
            with self.subTest(terms):
                zone = self.zone({**RECORDS, "six.example": "v=spf1 " + six, "d.example": "v=spf1 " + terms}, HOSTS)
                lines = "".join(f"192.0.2.{host}\ta@d.example\th\n" for host in (1, 1, 9))
                found = self.json("compare", *zone, stdin=lines)["consequences"]
                self.assertEqual([(each["libspf2"], each["native"], each["count"]) for each in found],
                                 [(old, "permerror", count) for old, count in zip(("pass", "fail"), counts)])
                shown = self.spfacl("compare", *zone, stdin=lines).stdout
                self.assertEqual(["DMARC" in shown, "Forgeries" in shown], [bool(counts)] * 2)

    def test_each_cause(self):
        ten = "a:other.example " * 10
        for cause, ip, terms in (
                ("loopback", "127.0.0.1", "-all"),
                ("syntax-overlooked", "192.0.2.1", "a:museum -all"),
                ("zero-prefix", "192.0.2.1", "include:zero.example -all"),
                ("valid-record-refused", "192.0.2.1", "x.y-z_w=a:b/c -all"),
                ("redirect-order", "192.0.2.1", "redirect=same.example -all"),
                ("redirect-order", "192.0.2.1", "redirect=same.example include:void.example"),
                ("macro-expansion", "192.0.2.1", "exists:%{l1r+}.u.example -all"),
                ("ptr-dns-failure", "192.0.2.7", "ptr -all"),
                ("ptr-limit", "192.0.2.8", "ptr -all"),
                ("term-limit", "192.0.2.1", ten + "a:h.example"),
                ("void-limit", "192.0.2.1", "exists:%{l1r+}.x.example a mx -all"),
                ("mx-limit", "192.0.2.1", "mx:many.example"),
                (None, "192.0.2.1", "a:h.example redirect=zero.example"),
                (None, "192.0.2.1", "foo")):
            with self.subTest(terms):
                zone = self.zone({**RECORDS, "d.example": "v=spf1 " + terms}, HOSTS)
                report = self.json("compare", *zone, stdin=f"{ip}\tann@d.example\th\n")
                self.assertEqual([c["cause"] for c in report["causes"]], [cause] if cause else [])

    def test_libspf2_reads_the_answers_that_the_native_engine_got(self):
        class Flapping:
            answers = [(3, [])]

            def resolve(self, name, kind):
                return self.answers.pop() if self.answers else (0, [(name, kind, b"\x0bv=spf1 -all")])

        server = harness.DnsServer({})
        server.zone = Flapping()
        self.write("uncached.conf", "dns_cache_size = 0\n")
        report = self.json("compare", "-C", "uncached.conf", "--dns-server", server.address,
                           stdin="192.0.2.1\ta@d.example\th\n")
        self.assertEqual((report["totals"]["same"], len(server.queries)), (1, 1))

    def test_checks_wait_for_dns_together_and_keep_their_order(self):
        class Rendezvous:
            """Answers only once eight questions are open."""
            barrier = threading.Barrier(8, timeout=15)

            def resolve(self, name, kind):
                self.barrier.wait()
                return 0, [(name, kind, b"\x14v=spf1 ip4:0.0.0.0/0")]

        server = harness.DnsServer({})
        server.zone = Rendezvous()
        senders = [f"a@d{i}.example" for i in range(80)]
        report = self.json("compare", "--dns-server", server.address,
                           stdin="".join(f"192.0.2.1\t{sender}\th\n" for sender in senders))
        self.assertEqual([sender for _, sender, _, _ in envelopes(report)], senders)

    def test_a_fault_inside_libspf2_ends_only_its_own_check(self):
        library = self.folder / "faults.so"
        subprocess.run([*shlex.split(os.environ.get("CC", "cc")), "-D_GNU_SOURCE", "-shared", "-fPIC",
                        f"-I{harness.SOURCE}/include", "-o", library, pathlib.Path(__file__).with_name("libspf2_faults.c")],
                       check=True)
        # A sanitizer's report of the crash could take so long that it passes for a hang.
        environment = {**os.environ, "LD_PRELOAD": str(library),
                       "ASAN_OPTIONS": "verify_asan_link_order=0:handle_segv=0:" + os.environ["ASAN_OPTIONS"]}
        lines = "".join(f"192.0.2.1\t{how}@same.example\th\n192.0.2.1\tok@same.example\th\n"
                        for how in ("abort", "segv", "exit", "hang", "hang", "print"))
        done = self.spfacl("compare", *self.dns, "--json", stdin=lines, env=environment)
        report = json.loads(done.stdout)
        [cause] = report["causes"]
        self.assertEqual([(d["sender"].split("@")[0], d["libspf2"], d["native"])
                          for d in cause["differences"]],
                         [("abort", "crash", "pass"), ("segv", "crash", "pass"),
                          ("exit", "crash", "pass"), ("hang", "hang", "pass")])
        self.assertEqual((cause["cause"], report["totals"]["same"], report["totals"]["libspf2_faults"],
                          done.stderr), ("libspf2-fault", 7, 5, ""))

    def test_a_bad_line_is_reported_and_the_rest_go_on(self):
        done = self.spfacl("compare", *self.dns, status=1,
                           stdin="nonsense\n" + "x" * 70000 + "\n192.0.2.1\ta@zero.example\th")
        self.assertRegex(done.stderr, "line 1: .* give --exim-log .*\n.*line 2: .*too long\n")
        self.assertRegex(done.stdout, r"a@zero.example(.|\n)*bad lines +2")

    def test_work_is_kept_when_a_later_file_is_missing(self):
        self.write("one", "192.0.2.1\ta@zero.example\th\n")
        done = self.spfacl("compare", *self.dns, "one", "two", status=1)
        self.assertIn("a@zero.example", done.stdout)
        self.assertIn("two: No such file", done.stderr)

    def test_input_as_people_save_it(self):
        text = "\r\n192.0.2.1\u00a0\ta@zero.example \th\r\n\r\n"
        for encoding in ("utf-8-sig", "utf-16"):
            report = self.json("compare", *self.dns, stdin=text.encode(encoding))
            self.assertEqual(envelopes(report), [("192.0.2.1", "a@zero.example", "h", 1)])

    def test_exim_log(self):
        log = """\
2026-01-05 10:00:00 1rA-0001-Ab <= a@zero.example H=mx.example [192.0.2.1] P=esmtp T="H=x [192.0.2.66]"
2026-01-05 10:00:00.123 +0100 [77] 1rA-0001-Ac <= b@zero.example H=mx.example (helo.example) [192.0.2.2]:25 I=[192.0.2.99]:25
Jan  5 10:00:00 mx exim[77]: 1rA-0001-Ad <= <> H=(zero.example) [2001:0db8:0000:0000:0000:0000:0000:0003] P=smtp
2026-01-05 10:00:00 1rA-0001-Ae <= "c H=(x) [192.0.2.66]"@zero.example H=([10.0.0.1]) [192.0.2.4] P=smtp
2026-01-05 10:00:00 H=(h) [192.0.2.5]:4321 X=TLS1.3:A:256 CV=no F=<d@zero.example> rejected RCPT <x@y.example>: no
2026-01-05 10:00:00 H=(h) [192.0.2.5]:4322 F=<d@zero.example> temporarily rejected RCPT <z@y.example>
2026-01-05 10:00:00 H=[192.0.2.6] temporarily rejected MAIL <e@zero.example>
2026-01-05 10:00:00 1rA-0001-Af H=(h) [192.0.2.7] F=<"f>"@zero.example> rejected after DATA
2026-01-05 10:00:00 1rA-0001-Ag <= root@zero.example U=root P=local T="x H=(h) [192.0.2.66] "
2026-01-05 10:00:00 1rA-0001-Ah <= <> R=1rA-0001-Ab U=exim P=local
2026-01-05 10:00:00 1rA-0001-Ab => x@y.example H=out.example [192.0.2.66] F=<g@zero.example>
2026-01-05 10:00:00 1rA-0001-Ab H=out.example [192.0.2.66] Connection refused
2026-01-05 10:00:00 SMTP syntax error in "x <= g@zero.example H=(h) [192.0.2.66] " H=(h) [192.0.2.8]
2026-01-05 10:00:00 1rA-0001-Ab Completed
"""
        self.assertEqual(envelopes(self.json("compare", *self.dns, "--exim-log", stdin=log)), [
            ("192.0.2.1", "a@zero.example", "mx.example", 1),
            ("192.0.2.2", "b@zero.example", "helo.example", 1),
            ("2001:db8::3", "", "zero.example", 1),
            ("192.0.2.4", '"c H=(x) [192.0.2.66]"@zero.example', "[10.0.0.1]", 1),
            ("192.0.2.5", "d@zero.example", "h", 2),
            ("192.0.2.6", "e@zero.example", "", 1),
            ("192.0.2.7", '"f>"@zero.example', "h", 1)])

    def test_postfix_log(self):
        self.write("older", """\
Jan  5 10:00:00 mx postfix/smtpd[1]: connect from mx.example[192.0.2.1]
Jan  5 10:00:00 mx postfix/smtpd[1]: A1B2: client=mx.example[192.0.2.1]
2026-01-05T10:00:00.1+01:00 mx postfix/smtps/smtpd[2]: 4Xk9zT2: client=unknown[2001:db8::2]:4321
Jan  5 10:00:00 mx postfix/cleanup[3]: A1B2: from=<forged@zero.example>
""")
        self.write("newer", """\
Jan  5 10:00:00 mx postfix/qmgr[4]: 4Xk9zT2: from=<b@zero.example>, size=1, nrcpt=1 (queue active)
Jan  5 10:00:00 mx postfix/qmgr[4]: A1B2: from=<a@zero.example>, size=1, nrcpt=1 (queue active)
Jan  5 11:00:00 mx postfix/qmgr[4]: A1B2: from=<a@zero.example>, size=1, nrcpt=1 (queue active)
Jan  5 11:00:00 mx postfix/smtpd[1]: C3: client=unknown[192.0.2.66]
Jan  5 11:00:00 mx postfix/pickup[5]: C3: uid=0 from=<root>
Jan  5 11:00:00 mx postfix/qmgr[4]: C3: from=<root@zero.example>, size=1, nrcpt=1 (queue active)
Jan  5 11:00:00 mx postfix/smtpd[1]: D4: client=unknown[192.0.2.3]
Jan  5 11:00:00 mx postfix/qmgr[4]: D4: from=<>, size=1, nrcpt=1 (queue active)
Jan  5 11:00:00 mx postfix/smtpd[1]: NOQUEUE: reject: RCPT from unknown[192.0.2.4]: 550 5.7.1 <x; from=<forged@zero.example>@y.example>: no; from=<c@zero.example> to=<"x helo=<forged>"@y.example> proto=ESMTP helo=<[10.0.0.1]>
Jan  5 11:00:00 mx postfix/cleanup[3]: E5: milter-reject: END-OF-MESSAGE from h[192.0.2.5]: 5.7.1 no; from=<> to=<x@y.example> proto=ESMTP helo=<zero.example>
Jan  5 11:00:00 mx postfix/cleanup[3]: F6: reject: body from x[192.0.2.66] from h[192.0.2.7]; from=<e@zero.example>
Jan  5 11:00:00 mx postfix/postscreen[6]: NOQUEUE: reject: RCPT from [192.0.2.6]:4321: 550 5.7.1 "no; from=<d@zero.example>, to=<x@y.example>, proto=ESMTP, helo=<h>
""")
        report = self.json("compare", *self.dns, "--postfix-log", "older", "newer")
        self.assertEqual(envelopes(report), [
            ("2001:db8::2", "b@zero.example", "", 1), ("192.0.2.1", "a@zero.example", "", 1),
            ("192.0.2.4", "c@zero.example", "[10.0.0.1]", 1), ("192.0.2.5", "", "zero.example", 1),
            ("192.0.2.6", "d@zero.example", "h", 1)])
        self.assertEqual(report["totals"]["without_helo"], 1)

    def test_the_wrong_kind_of_log_is_not_taken_for_agreement(self):
        log = "Jan  5 10:00:00 mx postfix/smtpd[1]: A1B2: client=mx.example[192.0.2.1]\n"
        done = self.spfacl("compare", *self.dns, "--exim-log", stdin=log, status=1)
        self.assertEqual(done.stdout, "")
        self.assertIn("is this Exim's main log", done.stderr)

    def test_hostile_text_stays_text(self):
        sender = HOSTILE.replace("\n", "") * 9 + "@zero.example"
        line = f"192.0.2.1\t{sender}\th\n"
        self.assert_readable(self.spfacl("compare", *self.dns, stdin=line).stdout)
        self.assertEqual(envelopes(self.json("compare", *self.dns, stdin=line))[0][1], sender)

    def test_progress_and_colour_appear_on_a_terminal_only(self):
        self.write("slow", "".join(f"192.0.2.1\ta@d{i}.example\th\n" for i in range(400)))
        slow = ["compare", "--dns-server", harness.DnsServer({}, delay=0.1).address, "slow"]
        self.assertRegex(self.on_terminal(*slow), r"\r\d+ checked, 0 different, \d+% of the file")
        self.assertEqual(self.spfacl(*slow).stderr, "")
        self.write("quick", "192.0.2.1\ta@zero.example\th\n")
        self.assertIn("\x1b[", self.on_terminal("compare", *self.dns, "quick"))
        self.assertNotIn("\x1b", self.on_terminal("compare", *self.dns, "quick", NO_COLOR="1"))
