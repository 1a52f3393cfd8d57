"""`check --batch`, and DNS as it comes over the wire."""
import json
import socket
import subprocess
import sys
from unittest import mock

import daemon
import dnsbed
import harness

BIG = "v=spf1 " + "ip4:198.51.100.100 " * 3000 + "ip4:192.0.2.1 -all"
ZONE = {
    "pass.test": [{"TXT": "v=spf1 ip4:192.0.2.1 -all"}],
    "fail.test": [{"TXT": "v=spf1 -all"}],
    "silent.test": ["SILENT"],
    "broken.test": ["TIMEOUT"],
    "big.test": [{"TXT": BIG}],
    "edns.test": [{"TXT": "v=spf1 " + "ip4:198.51.100.100 " * 40 + "+all"}],
    "alias.test": [{"CNAME": "pass.test"}],
    "slow-explanation.test": [{"TXT": "v=spf1 -all exp=silent.test"}],
    "slow-ptr.test": [{"TXT": "v=spf1 ptr -all"}],
    "1.2.0.192.in-addr.arpa": ["SILENT"],
    "unneeded.test": [{"TXT": "v=spf1 include:pass.test include:silent.test include:broken.test"}],
    "macro.test": [{"TXT": "v=spf1 exists:%{l}.macro.test -all"}],
    "a\\065 b.macro.test": [{"A": "127.0.0.2"}],
}
CLEAN = "192.0.2.1\ta@pass.test\th.test\n192.0.2.1\t\tfail.test\n"


def lines(*domains):
    return "".join(f"192.0.2.1\t{'' if '@' in name else 'a@'}{name}\th.test\n" for name in domains)


class Batch(harness.Case):
    def setUp(self):
        super().setUp()
        self.dns = harness.DnsServer(ZONE)

    def command(self, config="spf_timeout = 1s"):
        return ["check", "--batch", "--dns-server", self.dns.address, "-C", self.write("conf", config)]

    def results(self, text, *more, **options):
        return self.spfacl(*self.command(), *more, stdin=text, **options).stdout.splitlines()

    def test_results_keep_their_order_behind_a_slow_one(self):
        self.assertEqual(self.results(lines("pass.test", "silent.test", "fail.test", "broken.test") * 700),
                         ["pass", "temperror", "fail", "temperror"] * 700)

    def test_large_answers_aliases_and_odd_names(self):
        self.assertEqual(self.results(lines("big.test", "edns.test", "alias.test", "a\\065 b@macro.test",
                                            "aA b@macro.test")), ["pass"] * 4 + ["fail"])
        self.assertEqual(self.dns.queries.count((b"big.test", 16)), 2)
        self.assertEqual(self.dns.queries.count((b"edns.test", 16)), 1)

    def test_the_deadline_ends_a_check_but_an_explanation_cannot_change_the_result(self):
        self.assertEqual(self.results(lines("slow-ptr.test", "slow-explanation.test", "unneeded.test"),
                                      "--texts")[0].split("\t")[:2],
                         ["temperror", "SPF temperror: the SPF policy of slow-ptr.test cannot be read just "
                                       "now: time ran out during the DNS lookup of 1.2.0.192.in-addr.arpa"])
        found = self.results(lines("slow-explanation.test", "unneeded.test"), "--json")
        self.assertEqual([json.loads(line)["result"] for line in found], ["fail", "pass"])

    def test_a_silent_reverse_zone_only_makes_ptr_not_match(self):
        self.assertEqual(self.spfacl(*self.command("spf_timeout = 8s"), stdin=lines("slow-ptr.test")).stdout, "fail\n")

    def test_an_unanswered_query_does_not_fix_the_source_port(self):
        ports = set()
        with socket.socket(type=socket.SOCK_DGRAM) as server:
            server.bind(("127.0.0.1", 0))
            server.settimeout(30)
            self.dns.address = f"127.0.0.1:{server.getsockname()[1]}"
            with subprocess.Popen([harness.SPFACL, *self.command()], stdin=subprocess.PIPE,
                                  stdout=subprocess.DEVNULL, text=True) as batch:
                batch.stdin.write(lines(*(f"n{number}.test" for number in range(100))))
                batch.stdin.close()
                ports.update(server.recvfrom(512)[1][1] for _ in range(100))
        self.assertGreater(len(ports), 1)

    def test_a_bad_line_keeps_its_place(self):
        text = lines("pass.test") + "1.2.3\ta@b\th\n192.0.2.1 a@b h\n" + "x" * 200000 + "\n::1\ta\tb\tc\n"
        done = self.spfacl(*self.command(), stdin=text + lines("fail.test"), status=1)
        self.assertEqual(done.stdout.split(), ["pass", *["error"] * 4, "fail"])
        for cause in ('line 2: "1.2.3" is not', "line 3: expected", "line 4: longer", "line 5: more"):
            self.assertIn(cause, done.stderr)

    def test_input_as_people_save_it(self):
        for saved in (CLEAN.encode("utf-8-sig"), CLEAN.encode("utf-16"), CLEAN.encode("utf-16-be"),
                      CLEAN.replace("\n", "\r\n"), CLEAN.replace("\n", "\r"), CLEAN.rstrip(), CLEAN.upper(),
                      "\n" + CLEAN.replace("\n", " \n\n"), CLEAN.replace("\t", "\u00a0\t"),
                      CLEAN.replace(".test", ".test.")):
            self.assertEqual(self.results(saved), ["pass", "fail"], saved)

    def test_a_nul_cannot_cut_a_domain_short(self):
        self.assertEqual(self.results(lines("pass.test\0.evil.test", "x\0@pass.test")), ["none", "pass"])

    def test_answers_are_cached_for_their_ttl_and_failures_briefly(self):
        with mock.patch.object(dnsbed, "TTL", 2), subprocess.Popen(
                [harness.SPFACL, *self.command()], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                text=True, bufsize=1) as batch:
            def ask():
                batch.stdin.write(lines("pass.test", "absent.test", "broken.test"))
                return [batch.stdout.readline().strip() for _ in range(3)]

            self.assertEqual(ask(), ["pass", "none", "temperror"])
            self.dns.zone = dnsbed.Zone({name: [{"TXT": "v=spf1 ~all"}]
                                         for name in ("pass.test", "absent.test", "broken.test")})
            daemon.wait_for(lambda: ask() == ["softfail"] * 3)

    def test_the_cache_saves_queries_unless_it_is_off(self):
        for config, queries in (("", 2), ("dns_cache_size = 0", 6)):
            self.dns.queries.clear()
            with subprocess.Popen([harness.SPFACL, *self.command(config)], stdin=subprocess.PIPE,
                                  stdout=subprocess.PIPE, text=True, bufsize=1) as batch:
                for name in ("pass.test", "absent.test") * 3:
                    batch.stdin.write(lines(name))
                    self.assertIn(batch.stdout.readline(), ("pass\n", "none\n"))
            self.assertEqual(len(self.dns.queries), queries)

    def test_a_synthetic_day_of_mail(self):
        subprocess.run([sys.executable, harness.SOURCE / "test/support/testbed/workload", self.folder, "300", "5000"],
                       check=True)
        self.dns.zone = dnsbed.Zone(json.loads((self.folder / "zone.json").read_text())["zonedata"])
        requests = (self.folder / "requests.tsv").read_text()
        for command in (self.command("dns_cache_size = 64K"), ["check", "--batch", "--zone", "zone.db"]):
            self.assertEqual(self.spfacl(*command, stdin=requests).stdout,
                             (self.folder / "expected.txt").read_text())
