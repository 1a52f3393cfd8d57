"""Whoever follows lint's advice ends with a sound record, and loses no mail to a clean-up."""
import ipaddress
import random

import diagnosis

HOSTS = "".join(f"{name}.example. A 192.0.2.1\n{name}.example. AAAA 2001:db8::1\n{name}.example. MX 1 h.example.\n"
                for name in ("h", "*")) + 'ok.example. TXT "v=spf1 ip4:198.51.100.0/24 -all"\n' \
    + "broken.example. CNAME broken.example.\n"


def fixed(record, finding):
    """The record with the finding's replacement at the marked place."""
    data, term = record.encode(), finding["term"].encode()
    start = data.rindex(term, 0, finding["offset"] + len(term))
    return (data[:start] + finding["replacement"].encode() + data[start + len(term):]).decode()


class Fixes(diagnosis.Case):
    def reports(self, records, rest=HOSTS):
        # One record is broken, so that the exit status does not depend on the others.
        zone = self.zone({**records, "bad.example": "v=spf1 x"}, rest)
        return {report["domain"]: report for report in self.json("lint", *zone, status=1)["reports"]}

    def given(self, record, status=1):
        return self.json("lint", *self.zone({}, HOSTS), "--record", record, "d.example", status=status)["reports"][0]

    def test_the_narrow_network_is_the_one_to_remove(self):
        [finding] = self.given("v=spf1 ip4:192.0.2.5 ip4:192.0.2.0/24 -all", 0)["findings"]
        self.assertEqual((finding["term"], finding["replacement"]), ("ip4:192.0.2.5", ""))
        self.assertIn("remove the marked term", finding["fix"])

    def test_a_dot_in_place_of_the_colon(self):
        for wrong, right in (("include.ok.example", "include:ok.example"), ("~INCLUDE.ok.example", "~include:ok.example"),
                             ("include._spf.mail.example", "include:_spf.mail.example"),
                             ("include.amazon.example", "include:amazon.example"),
                             ("exists.h.example", "exists:h.example"), ("ip4.192.0.2.0/24", "ip4:192.0.2.0/24"),
                             ("redirect.ok.example", "include:ok.example"), ("include.example", None)):
            [finding] = [each for each in self.given(f"v=spf1 {wrong} -all")["findings"] if each["term"] == wrong]
            self.assertEqual(finding["replacement"], right, wrong)

    def test_a_line_without_quotes(self):
        for record in ("v=spf1 ip4:192.0.2.1 -all", "v=spf1 a mx include:ok.example mx a:h.example ~all",
                       "v=spf1 ip6:2001:db8::1 a -all"):
            [finding] = self.reports({}, f"{HOSTS}d.example. TXT {record}\n")["d.example"]["findings"]
            self.assertEqual(finding["replacement"], record)
            self.assertIn("quotes", finding["fix"])

    def test_the_same_line_as_dns_serves_it(self):
        for record in ("v=spf1 ip4:192.0.2.1 -all", "v=spf1 a mx ip4:192.0.2.0/24 mx a include:ok.example ~all"):
            [finding] = self.given(record.replace(" ", ""))["findings"]
            self.assertEqual(finding["replacement"], record)

    def test_no_record_is_advised_that_would_be_refused(self):
        [finding] = self.given("v=spf1ip4:192.0.2.999 -all")["findings"]
        self.assertIsNone(finding["replacement"])
        self.assertIn("ip4:192.0.2.999", finding["fix"])

    def test_quoted_strings_are_joined_as_in_dns(self):
        for record, found in {
            '"v=spf1 ip4:192.0.2.1" "ip4:192.0.2.2 -all"': ["ip4:192.0.2.1 ip4:192.0.2.2"],
            '( "v=spf1 ipv4:192.0.2.1 a"\n "mx -all" )': ["ip4:192.0.2.1", "a mx"],
            '"v=spf1 a:h.example" "mx -all"': ["a:h.example mx"],
            '"v=spf1" "mx" "-all"': ["v=spf1 mx -all"],
        }.items():
            findings = self.given(record, int("h.example" not in record))["findings"]
            self.assertEqual([f["replacement"] for f in findings if f["severity"] != "note"], found, record)
        for record in ('"v=spf1 mx -all"', '"v=spf1 mx " "-all"', '"v=spf1 m""x\\032-a" "ll"'):
            report = self.given(record, 0)
            self.assertEqual((report["record"], report["findings"]), ("v=spf1 mx -all", []))

    def test_a_redirect_is_not_advised_where_it_would_be_ignored_or_repeated(self):
        self.assertEqual([[f["replacement"] for f in self.given(f"v=spf1 redirect:ok.example {end}")["findings"]]
                          for end in ("-all", "redirect=ok.example")], [["include:ok.example"], [None]])

    def test_fixes_of_generated_slips_lead_to_a_clean_record(self):
        chance = random.Random(14)
        slips = [(" ", ""), (" ", ", "), (" ", "\u00a0"), (":", ": "), (":", " "), (":", "="), ("ip4", "ipv4"),
                 ("ip4:", ""), ("-", "–"), ("-", "- "), ("include", "inlcude"), ("/", " /"), ("v=", "v = "),
                 ("v=", "“v="), ("include:", "include:https://"), ("all", "all."), ("spf1", "sfp1")]
        records = {}
        for i in range(600):
            terms = chance.sample(["a", "mx", "a:h.example", "include:ok.example", "ip4:192.0.2.0/25",
                                   "ip4:203.0.113.7", "ip6:2001:db8:1::/48"], chance.randint(1, 4))
            record = " ".join(["v=spf1", *terms, chance.choice(["-all", "~all"])])
            for right, wrong in chance.sample(slips, chance.randint(1, 3)):
                places = [at for at in range(len(record)) if record.startswith(right, at)]
                for at in chance.sample(places, min(1, len(places))):
                    record = record[:at] + wrong + record[at + len(right):]
            records[f"r{i}.example"] = record
        hosts = HOSTS + "".join(f"{name}. A 192.0.2.200\n{name}. AAAA 2001:db8::1\n{name}. MX 1 h.example.\n"
                                for name in records)
        before, mended = self.reports(records, hosts), set()
        for _ in range(6):
            changed = {}
            for name in records:
                for finding in before.get(name, {"findings": []})["findings"]:
                    if finding["replacement"] is not None and finding["domain"] == name:
                        changed[name] = finding
                        records[name] = fixed(records[name], finding)
                        break
            after = self.reports(records, hosts)
            for name, finding in changed.items():
                words = finding["replacement"].split()
                self.assertEqual([f for f in after[name]["findings"] if f["code"] == "pass-all" and "all" in words
                                  or f["code"] in ("syntax", "missing-space") and f["term"] in words], [], finding)
            mended |= set(changed)
            before = after
        self.assertEqual(changed, {})
        self.assertGreater(sum(not before[name]["findings"] for name in mended), 0.8 * len(mended))
        self.assertGreater(len(mended), 350)

    def test_removing_what_is_redundant_changes_no_result(self):
        chance = random.Random(4)
        networks = ["ip4:192.0.2.5", "ip4:192.0.2.4/30", "ip4:192.0.2.0/29", "ip4:192.0.2.0/28", "ip4:192.0.2.9",
                    "ip6:2001:db8::5", "ip6:2001:db8::/125"]
        records = {}
        for i in range(1500):
            later = [f"r{j}.example" for j in range(i + 1, i + 4) if j // 5 == i // 5]
            terms = chance.choices(networks * 3 + ["a:h.example/29", "a:gone.test", "a:broken.example", "all"]
                                   + [f"include:{name}" for name in later] * 4, k=chance.randint(2, 5))
            terms = [chance.choice(["", "", "", "-", "~"]) + term for term in terms]
            ends = ["-all", "?all", *(f"redirect={name}" for name in later[:1])]
            records[f"r{i}.example"] = " ".join(["v=spf1", *terms, chance.choice(ends)])
        clients = [ipaddress.ip_address(base) + last for base in ("192.0.2.0", "2001:db8::") for last in (1, 4, 5, 9, 12)]
        lines = "".join(f"{ip}\ta@{name}\n" for name in records for ip in clients)

        def results(zone):
            return self.spfacl("check", "--batch", *self.zone(zone, HOSTS), stdin=lines).stdout.split()

        reports, expected, removed = self.reports(records), results(records), 0
        # Each five records make a tree of their own, in which one fix is tried at a time.
        fixes = [[f for name in list(records)[first:first + 5] for f in reports[name]["findings"]
                  if f["code"] == "duplicate-network" and f["replacement"] is not None]
                 for first in range(0, len(records), 5)]
        for turn in range(max(map(len, fixes))):
            chosen = [tree[turn] for tree in fixes if turn < len(tree)]
            removed += len(chosen)
            actual = results({**records, **{f["domain"]: fixed(records[f["domain"]], f) for f in chosen}})
            self.assertEqual([line for line, a, b in zip(lines.splitlines(), expected, actual) if a != b], [])
        self.assertGreater(removed, 1000)
