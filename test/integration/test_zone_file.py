"""--zone reads ordinary master files, and names the line of what it cannot read."""
import harness

ZONE = """\
; a comment with a " and a (
$TTL 1h
$ORIGIN example.test.
@       IN SOA ns root ( 1 ; serial
                         2 3 4 5 )
        IN 300 TXT ( "v=spf1 ip4:192.0.2.1 x=a;b "
                     "-all" )
        TXT "v=spf1 ip4:192.0.2.1 x=a;b -all"
alias   300 IN CNAME @
*.wild  TXT "v=spf1 ?all"
a.empty.wild A 192.0.2.1
bücher  TXT "v=spf1 ~all"
$ORIGIN sub
Upper   TXT "v=spf1 mx:alias.example.test -all"
"""
EXPECTED = {"example.test": "pass", "alias.example.test": "pass", "x.y.wild.example.test": "neutral",
            "empty.wild.example.test": "none", "b.empty.wild.example.test": "none",
            "xn--bcher-kva.example.test": "softfail", "upper.sub.example.test": "fail"}


class ZoneFile(harness.Case):
    def results(self, domains, **options):
        lines = "".join(f"192.0.2.1\ta@{domain}\th\n" for domain in domains)
        return self.spfacl("check", "--batch", "--zone", "zone", stdin=lines, **options)

    def test_as_people_save_it(self):
        for saved in (ZONE.encode(), ZONE.encode("utf-8-sig"), ZONE.encode("utf-16"),
                      ZONE.replace("\n", " \r\n\r\n").encode(), ZONE.rstrip().encode(),
                      ZONE.replace("  TXT ", "\u00a0TXT\u00a0").encode(), b"; caf\xe9 \xff\n" + ZONE.encode()):
            self.write("zone", saved)
            self.assertEqual(self.results(EXPECTED).stdout.split(), list(EXPECTED.values()), saved[:20])

    def test_include(self):
        self.write("part", '@ TXT "v=spf1 +all"\n')
        self.write("zone", '$ORIGIN a.test.\n$INCLUDE part b.test.\nx TXT "v=spf1 -all"\n')
        self.assertEqual(self.results(["b.test", "x.a.test"]).stdout.split(), ["pass", "fail"])

    def test_a_record_as_large_as_dns_can_carry(self):
        record = "v=spf1 " + "ip4:198.51.100.100 " * 3300 + "ip4:192.0.2.1 -all"
        strings = "\n".join(f'"{record[i:i + 255]}"' for i in range(0, len(record), 255))
        self.write("zone", f"big.test. TXT ( {strings} )\n")
        self.assertEqual(self.results(["big.test"]).stdout, "pass\n")

    def test_errors_have_a_line_and_a_cause(self):
        for line, cause in [('b.test. TXT "open', "not closed"), ("b.test. TXT ( x", "not closed"),
                            ("b.test. TXT x )", "has no"), ("b.test. A 192.0.2", "Syntax error"),
                            ("b.test. TXTT x", ""), ("b.test. MX 10", ""), ("b.test. IM A 192.0.2.1", "unknown"),
                            ("b.test. CH TXT x", "other than IN"), ("@ A 192.0.2.1", "$ORIGIN"),
                            ("$TTL soon", "not a time"), ("$GENERATE 2-1 a.b. A 192.0.2.$", "range"),
                            ("$GENERATE 1-2 a.b. A 192.0.2.${-2}", "below 0"), ("$WHAT 1", "$WHAT"),
                            ("$GENERATE 1-999999 $.b. NS a.", "makes over"), ("mail A 192.0.2.1", "--origin"),
                            ("b.test. MX 10 mail", "--origin"), ("b.test. CNAME @", "--origin"),
                            ("b.test. 192.0.2.1", "no type"), ("b.test. AAA ::1", "AAAA"),
                            ("b.test. A mail.test.", "Syntax error"), ("a..test. A 192.0.2.1", "not a domain"),
                            ("$INCLUDE zone", "nested"), ("$INCLUDE absent", "No such file"),
                            ("b.test. TXT a\0b", "NUL")]:
            self.write("zone", f"a.test. A 192.0.2.1\n\n{line}\n\n\n")
            error = self.results([], status=1).stderr
            self.assertIn("zone:3: ", error)
            self.assertIn(cause, error)


SOA = "shop.example. 3600 IN SOA ns.shop.example. root.shop.example. 1 2 3 4 5\n"
SHORT = '@ TXT "v=spf1 mx -all"\n@ MX 10 mail\nmail A 192.0.2.1\n'


class Exports(harness.Case):
    def check(self, zone, *flags, domain="shop.example", ip="192.0.2.1"):
        self.write("zone", zone)
        done = self.spfacl("check", "--zone", "zone", "--ip", ip, "--sender", f"a@{domain}", *flags)
        self.warnings = done.stderr
        return done.stdout.split()[0]

    def test_the_soa_record_names_the_origin(self):
        for zone in (SOA + SHORT, SHORT + SOA, SOA.replace("example. 3600", "example 3600") + SHORT,
                     SOA + 'shop.example. TXT "v=spf1 a:mail.shop.example -all"\nmail A 192.0.2.1\n',
                     SOA + ' TXT "v=spf1 a:a.sub.shop.example -all"\n$ORIGIN sub\na A 192.0.2.1\n',
                     SOA + '@ TXT "v=spf1 a:a._x.shop.example -all"\na._x A 192.0.2.1\n'):
            self.assertEqual((self.check(zone), self.warnings), ("pass", ""), zone)

    def test_each_soa_record_starts_its_own_zone(self):
        zone = SOA + SHORT + (SOA + SHORT).replace("shop", "other").replace(".2.1", ".2.2")
        self.assertEqual([self.check(zone), self.check(zone, domain="other.example")], ["pass", "fail"])

    def test_the_flag_comes_before_the_soa_record_and_after_the_directive(self):
        self.assertEqual(self.check(SHORT, "--origin", "Shop.Example."), "pass")
        self.assertEqual(self.check(SOA + SHORT, "--origin", "b.example", domain="b.example"), "pass")
        self.assertEqual(self.check("$ORIGIN shop.example.\n" + SHORT, "--origin", "b.example"), "pass")
        self.assertEqual(self.check('shop.example TXT "v=spf1 +all"', "--origin", "shop.example"), "none")
        self.assertIn("origin", self.spfacl("lint", "--zone", "zone", "--origin", "a..b", status=1).stderr)
        self.spfacl("lint", "--origin", "a.b", "--dns-server", "127.0.0.1:9", "a.b", status=2)

    def test_the_flag_goes_wherever_the_zone_does(self):
        for command in ("check", "explain", "acl", "expand", "lint", "compare", "test", "serve", "policy"):
            text = self.spfacl(command, "--help").stdout
            self.assertEqual("--zone FILE" in text, "--origin DOMAIN" in text, command)

    def test_lint_lends_its_one_domain(self):
        self.write("zone", "@ SOA ns root 1 2 3 4 5\n" + SHORT)
        [report] = self.json("lint", "--zone", "zone", "shop.example")["reports"]
        self.assertEqual((report["record"], report["findings"]), ("v=spf1 mx -all", []))
        self.assertIn("zone:1: ", self.spfacl("lint", "--zone", "zone", "a.b", "c.d", status=1).stderr)
        self.write("zone", SOA + SHORT + 'news TXT "v=spf1 -all"\n')
        self.assertIn(": ok", self.spfacl("lint", "--zone", "zone", "news.shop.example").stdout)

    def test_a_table_sets_the_origin(self):
        self.write("zone", SHORT)
        self.write("conf", "acl_smtp_rcpt = r\nbegin acl\nr:\n accept spf = pass\n")
        self.write("table", "config = conf\nzone = zone\norigin = shop.example\n"
                            "ip|sender|rcpt|expect\n192.0.2.1|a@shop.example|b@c.example|accept\n")
        self.assertIn("1 passed", self.spfacl("test", "table").stdout)
        self.assertIn("1 failed", self.spfacl("test", "--origin", "b.example", "table", status=1).stdout)

    def test_whole_names_without_a_final_dot_stay_whole(self):
        zone = ('shop.example TXT "v=spf1 include:mailer.example -all"\nmailer.example TXT "v=spf1 mx"\n'
                "mailer.example MX 1 mx.mailer.example\nmx.mailer.example A 192.0.2.1\n")
        self.assertEqual([self.check(zone), self.check(SOA + zone)], ["pass", "pass"])
        self.assertIn("zone:3: ", self.warnings)
        self.assertEqual([report["domain"] for report in self.json("lint", "--zone", "zone")["reports"]],
                         ["shop.example", "mailer.example"])
        self.assertEqual(self.check('* TXT "v=spf1 +all"'), "pass")

    def test_a_target_with_two_readings_gets_a_warning(self):
        self.check(SOA + '@ TXT "v=spf1 mx -all"\n@ MX 10 mx.eu\n* A 192.0.2.1\n')
        self.assertRegex(self.warnings, 'zone:3: .*"mx.eu"')

    def test_the_wildcard_of_route_53(self):
        self.assertEqual(self.check(SOA + '@ TXT "v=spf1 a:x.shop.example -all"\n\\052.shop.example. A 192.0.2.1\n'),
                         "pass")

    def test_relative_names_of_two_labels(self):
        for rest in ('@ TXT "v=spf1 a:mx.eu.shop.example -all"\nmx.eu A 192.0.2.1\n',
                     '@ TXT "v=spf1 mx -all"\n@ MX 1 mx.eu\nmx.eu.shop.example. A 192.0.2.1\n'):
            self.assertEqual(self.check(SOA + rest), "pass")

    def test_a_providers_own_records_are_skipped_with_a_warning(self):
        for line in ("www 60 AWS ALIAS A lb.example. ZONEID false", "www 60 AZURE ALIAS A /subscriptions/1",
                     "@ 300 IN ALIAS lb.example.", "@ aname lb.example.", "www IN URL301 https://a.example/",
                     'www IN LUA A "ifportup(443, {})"', "@ 600 IN A Parked", "@ 0 WINS L2 C900 ( 192.0.2.7 )"):
            self.assertEqual(self.check(SOA + line + "\n" + SHORT), "pass", line)
            self.assertRegex(self.warnings, r"^spfacl: warning: zone:2: skipped .*\n$")
        zone = SOA + 'www 60 AWS ALIAS A lb.example. Z false\n TXT "v=spf1 +all"\n'
        self.assertEqual([self.check(zone, domain="www.shop.example"), self.check(zone)], ["pass", "none"])

    def test_what_servers_write_besides(self):
        for line in ("$DATE 20260101000000", "# it's (a comment", "// another", "pc [AGE:3636000] 1200 A 192.0.2.9",
                     "@ CAA 0 issue ca.example", "@ HTTPS 1 . alpn=h2 ohttp", "_sip._tls.@ SRV 1 1 443 a.example.",
                     "key. 0 ANY TSIG hmac-sha256. 1 300 32 AAAA 1 NOERROR 0", "x TYPE65280 \\# 1 00",
                     "   www.shop.example. 1W2d in cname @", "@ 1 IN NS ns ; cf_tags=cf-proxied:false"):
            self.assertEqual((self.check(SOA + line + "\n" + SHORT), self.warnings), ("pass", ""), line)

    def test_a_long_string_is_read_whole(self):
        record = "v=spf1 " + "ip4:198.51.100.100 " * 20 + "ip4:192.0.2.1\\032-all"
        self.assertEqual(self.check(f'{SOA}@ TXT "{record}"'), "pass")
        self.assertIn("zone:2: a TXT string holds at most 255 bytes", self.warnings)

    def test_generate(self):
        zone = SOA + ('$GENERATE 10-14/2 h${-10,3} 60 IN A 192.0.2.$\n$GENERATE 2-2 @ MX "$ h00$"\n'
                      "$GENERATE 26-26 ${0,3,n}.x${1,0,X}._n A 192.0.2.${1}\n"
                      '@ TXT "v=spf1 ~mx a:h004.%{d} ?a:a.1.x1b._n.%{d} -all"\n')
        self.assertEqual([self.check(zone, ip=f"192.0.2.{last}") for last in (12, 13, 14, 27)],
                         ["softfail", "fail", "pass", "neutral"])

    def test_dname(self):
        zone = SOA + SHORT + 'old DNAME @\nnews TXT "v=spf1 +all"\nloop DNAME a.loop.shop.example.\n'
        self.assertEqual([self.check(zone, domain=f"{name}.shop.example") for name in ("news.old", "old", "b.loop")],
                         ["pass", "none", "temperror"])
