"""Rules that ask DNS themselves, where Exim is no guide: failures, waiting, relays and the recipes."""
import shutil

import daemon
import harness
from language import LanguageCase

ZONE = {
    "pass.example": [{"TXT": "v=spf1 ip4:192.0.2.0/24 -all"}],
    "fail.example": [{"TXT": "v=spf1 -all"}],
    "xn--bcher-kva.example": [{"TXT": "books"}],
    "xn--bcher-kva.example.list.example": [{"A": "127.0.0.2"}],
    "out.fwd.example": [{"A": "192.0.2.1"}, {"A": "192.0.2.4"}],
    "broken.example": ["TIMEOUT"],
    "1.2.0.192.in-addr.arpa": [{"PTR": "out.fwd.example"}],
    "2.2.0.192.in-addr.arpa": ["TIMEOUT"],
    "3.2.0.192.in-addr.arpa": [{"PTR": "broken.example"}],
    "4.2.0.192.in-addr.arpa": [{"PTR": "broken.example"}, {"PTR": "out.fwd.example"}],
    "1.2.0.192.list.example": [{"A": "127.0.0.2"}, {"TXT": "a\r\n${uc:b}"}],
    "1.2.0.192.down.example": ["TIMEOUT"],
    **{f"silent{n}.example": ["SILENT"] for n in range(9)},
}


class Dns(LanguageCase):
    def setUp(self):
        super().setUp()
        self.dns = harness.DnsServer(ZONE)

    def acl_arguments(self, **envelope):
        words = super().acl_arguments(**envelope)
        words[3:5] = ["--dns-server", self.dns.address]
        return words

    def test_a_failure_that_hides_a_name_defers(self):
        for rule, expected in [("hosts = *.fwd.example", [250, 451, 451, 250, 550]),
                               ("hosts = +ignore_unknown : +named", [250, 451, 451, 250, 550]),
                               ("hosts = +ignore_defer : +named", [250, 550, 550, 250, 550]),
                               ("hosts = +include_defer : *.fwd.example", [250, 250, 250, 250, 550]),
                               ("!hosts = *.fwd.example", [550, 451, 451, 550, 250]),
                               ("condition = ${if def:sender_host_name}", [250, 451, 451, 250, 550]),
                               ("logwrite = $sender_host_name", [250] * 5)]:
            self.configure("hostlist named = *.fwd.example", rcpt="accept " + rule)
            self.assertEqual([self.codes(ip=f"192.0.2.{n}")[0] for n in range(1, 6)], expected, rule)

    def test_failures_are_logged(self):
        self.configure(rcpt="deny dnslists = down.example\naccept hosts = broken.example")
        passed_over, deferred = self.transact()["log"]
        self.assertIn("no answer for 1.2.0.192.down.example", passed_over)
        self.assertRegex(deferred, r"spfacl.conf:\d+: the DNS lookup of A for broken.example failed")

    def test_each_question_is_asked_once_with_the_cache_off(self):
        self.configure("dns_cache_size = 0", rcpt="""
            accept hosts = *.fwd.example
                   spf = pass
                   dnslists = list.example
                   spf_helo = fail
                   message = $sender_host_name ${lookup dnsdb{a=out.fwd.example}{found}} $dnslist_text""")
        steps = self.transact(helo="fail.example", rcpt=["a@x", "b@x"])["steps"]
        self.assertEqual([step["message"] for step in steps[1:3]], ["out.fwd.example found a  ${uc:b}"] * 2)
        self.assertEqual((len(self.dns.queries), len(set(self.dns.queries))), (6, 6))

        self.dns.queries.clear()
        answer = self.spfacl("policy", "-C", "spfacl.conf", "--dns-server", self.dns.address,
                             stdin=daemon.request(helo_name="fail.example"))
        self.assertEqual((answer.stdout, len(self.dns.queries)), ("action=DUNNO\n\n", 6))

    def test_a_short_list_asks_no_more_than_it_needs(self):
        rule = "accept hosts = out.fwd.example : a.example\n"
        for option, rest, queries in [("", "", 1), ("no_spf_fetch_ahead", "dnslists = list.example : b.example", 2)]:
            self.dns.queries.clear()
            self.configure(option, rcpt=rule + rest)
            self.assertEqual((self.codes(), len(self.dns.queries)), ([250], queries))

    def test_a_long_list_keeps_its_order(self):
        names = [f"h{n}.example" for n in range(600)]
        self.write("names", "\n".join([*names, "!out.fwd.example", "*"]))
        self.configure("dns_cache_size = 0\ndecision_timeout = 10m",
                       rcpt="accept !hosts = +ignore_unknown : $config_dir/names\n"
                       f"dnslists = {':'.join(names)} : list.example : down.example\nmessage = $dnslist_domain")
        self.assertEqual(self.transact()["steps"][1]["message"], "list.example")

    def test_slow_lookups_cannot_buy_a_temperror(self):
        slow = "".join(f"warn condition = ${{lookup dnsdb{{silent{n}.example}}}}\n" for n in range(9))
        self.configure("decision_timeout = 500ms\nspf_timeout = 400ms", rcpt=slow + "deny spf = fail\naccept")
        answer = self.transact(sender="a@fail.example")
        self.assertEqual(answer["steps"][1]["code"], 451)
        self.assertIn("used up decision_timeout", answer["log"][-1])

    def test_text_from_the_sender(self):
        for text, helo, expected in [
                ("${lookup dnsdb{txt=H}}", "bücher\u3002example", "books"),
                ("${lookup dnsdb{txt=H}}", "x:fail.example", ""), ("${lookup dnsdb{H}}", "a=out.fwd.example", ""),
                ("${eval:10+H}", "-3", "7"), ("${eval:H}", "2*3", "6"), ("${eval:10+H}", "0-100", None),
                ("${eval:9223372036854775807+H}", "1", None), ("${eval:" + "(" * 500 + "H}", "1", None)]:
            done = self.spfacl("expand", "--dns-server", self.dns.address, "--helo", helo,
                               text.replace("H", "${sender_helo_name}"), status=int(expected is None))
            self.assertEqual(done.stdout.strip(), expected or "", (text, helo))
        self.configure(rcpt="accept dnslists = list.example/$sender_helo_name")
        self.assertEqual([self.codes(helo=helo)[0] for helo in ("Bücher.example.", "x:192.0.2.1", "<;x;192.0.2.1")],
                         [250, 550, 550])


class ErrorCodes(LanguageCase):
    def setUp(self):
        super().setUp()
        self.write("zone", "$TTL 300\n1.2.0.192.busy.example. A 127.255.255.254\n"
                           "1.2.0.192.list.example. A 127.0.0.2\n1.2.0.192.near.example. A 127.255.254.2\n")

    def test_an_error_code_is_a_failed_lookup_unless_it_is_named(self):
        for lists, code in {"busy.example": 250, "busy.example&0.0.0.2": 250, "busy.example!=127.0.0.2": 250,
                            "busy.example!=127.255.255.252": 250, "busy.example,list.example": 250,
                            "+defer_unknown : busy.example": 451, "+defer_unknown : busy.example=127.0.0.2": 451,
                            "+include_unknown : busy.example=127.0.0.2": 550, "busy.example : list.example": 550,
                            "busy.example=127.255.255.254": 550, "busy.example&127.255.255.0": 550,
                            "+defer_unknown : busy.example!=127.255.255.254": 250, "near.example": 550}.items():
            self.configure(rcpt=f"deny dnslists = {lists}\naccept")
            self.assertEqual(self.codes(), [code], lists)

    def test_it_is_logged(self):
        for switch in "exclude", "defer":
            self.configure(rcpt=f"deny dnslists = +{switch}_unknown : busy.example\naccept")
            self.assertIn("an error code for 1.2.0.192.busy.example", str(self.transact()))


class Relays(LanguageCase):
    def client(self, *fields, ip="192.0.2.25"):
        self.configure(data="accept relayed_by = 192.0.2.25 : 192.0.2.26\nmessage = ${spf_macro{%{c} %{h}}}\n"
                            "accept message = none")
        message = "".join(f"Received: {field}\n\tby relay.example; date\n" for field in fields) + "Subject: x\n\n"
        return self.transact(ip=ip, message=message)["steps"][-1]["message"]

    def test_the_forms_that_servers_write(self):
        for field in ["from h.example (name.example [203.0.113.9])", "from h.example (unknown\n [203.0.113.9]:4711)",
                      "from h.example (u@name.example [203.0.113.9] (may be forged))", "from h.example ([203.0.113.9])",
                      "from name.example ([203.0.113.9]:4711 helo=h.example ident=u)", "from h.example (203.0.113.9)",
                      "from [203.0.113.9] (port=4711 helo=h.example)", "FROM h.example (<unknown> [203.0.113.9])"]:
            self.assertEqual(self.client(field), "203.0.113.9 h.example", field)
        self.assertEqual(self.client("from h.example (x [IPv6:2001:db8::1])"), "2001:db8::1 h.example")
        self.assertEqual(self.client("from [203.0.113.9]"), "203.0.113.9 [203.0.113.9]")

    def test_what_the_sender_wrote_is_not_believed(self):
        forged = "from good.example (good.example [192.0.2.1])"
        for field in ["from [192.0.2.1] (unknown [203.0.113.9])", "from [192.0.2.1] ([203.0.113.9])",
                      "from [203.0.113.9] (helo=[192.0.2.1])", "from x ([203.0.113.9] helo=[192.0.2.25])",
                      "from [192.0.2.25] (203.0.113.9)"]:
            self.assertRegex(self.client(field, forged), r"^203\.0\.113\.9 ", field)
        for field in ["(qmail 1 invoked)", "from root", "from unknown (HELO [192.0.2.1]) (203.0.113.9)",
                      "from [192.0.2.1] (helo=x@name [203.0.113.9])", "from x([192.0.2.1]) (y [203.0.113.9])",
                      "from x (u [192.0.2.1] @name [203.0.113.9])", "from x (y [192.0.2.1]"]:
            self.assertEqual(self.client(field, forged), "none", field)
        self.assertEqual(self.client(forged, ip="203.0.113.9"), "none")

    def result(self, *fields, relays="192.0.2.25"):
        """$spf_result and the header's result, with a field from the sender below those given."""
        self.configure(data=f"accept relayed_by = {relays}\nspf = *\nmessage = $spf_result $spf_received")
        message = "".join(f"Received: {field}; date\n" for field in (*fields, "from a (a [192.0.2.1]) by gw"))
        words = self.transact(ip="192.0.2.25", message=message + "\n")["steps"][-1]["message"].split()
        return words[0], words[2]

    def test_a_hop_with_a_login_is_not_checked(self):
        for field in ["from h (n [203.0.113.9])\n\t(using TLSv1.3 (256/256 bits))\n\tby gw (Postfix) with ESMTPSA id 1",
                      'from h (n [203.0.113.9]) (Client CN "a", Issuer "b" (verified OK)) by gw (Postfix) with ESMTPSA',
                      "from h (n [203.0.113.9]) (Authenticated sender: ann) by gw (Postfix) with ESMTP id 1",
                      "from h (n [203.0.113.9] (may be forged))\n\t(authenticated bits=0) by gw (8.17) with ESMTP",
                      "from [203.0.113.9] (helo=h) by gw with esmtpa (Exim 4.96) id 1",
                      "from [203.0.113.9] by gw with utf8smtpsa", "from h (n [127.0.0.1]) by gw with ESMTPA id 1"]:
            self.assertEqual(self.result(field), ("pass", "none"), field)

    def test_a_client_cannot_claim_a_login(self):
        for field in ["from ESMTPSA (ESMTPSA [203.0.113.9]) by gw with ESMTPS id 1",
                      "from h (authenticated [203.0.113.9]) by gw with ESMTP",
                      'from h (n [203.0.113.9]) by gw with ESMTP id 1 for <" with ESMTPA (authenticated x)"@x>',
                      'from h (n [203.0.113.9]) by gw with esmtp (envelope-from <") by gw with esmtpa "@x>)',
                      'from h (n [203.0.113.9]) (Client CN "(Authenticated sender: a) by gw with ESMTPSA") by gw',
                      'from n ([203.0.113.9] ident=") by gw with esmtpa (") by gw with esmtp',
                      'from n ([203.0.113.9] ident=") (authenticated x") by gw with esmtp']:
            self.assertEqual(self.result(field), ("fail", "fail"), field)

    def test_a_private_hop_is_not_checked_unless_it_is_a_relay(self):
        for address in ("10.1.2.3", "172.31.0.1", "192.168.0.1", "169.254.0.1", "100.64.0.1", "IPv6:fd00::1",
                        "fe80::1%4", "::ffff:10.0.0.1"):
            self.assertEqual(self.result(f"from h ([{address}]) by gw"), ("pass", "none"), address)
        for address in "172.32.0.1", "11.0.0.1", "100.128.0.1", "2001:db9::1":
            self.assertEqual(self.result(f"from h ([{address}]) by gw"), ("fail", "fail"), address)
        self.assertEqual(self.result("from h ([10.1.2.3]) by gw with ESMTPSA", "from h ([203.0.113.9]) by inner",
                                     relays="192.0.2.25 : 10.1.2.3"), ("fail", "fail"))

    def test_a_chain_of_relays(self):
        own = ["from a (a [192.0.2.25])", "from b (b [192.0.2.26])"]
        self.assertEqual(self.client(*own, "from c (c [203.0.113.9])", *own), "203.0.113.9 c")
        self.assertEqual(self.client(*own), "none")
        filtered = ["from localhost (localhost [127.0.0.1])", "from a ([IPv6:::1])"]
        self.assertEqual(self.client(*filtered, "from c (c [203.0.113.9])"), "203.0.113.9 c")
        self.assertEqual(self.client(*filtered), "none")
        self.assertEqual(self.client(), "none")


class Recipes(LanguageCase):
    def test_each_example_passes_its_table_and_lint(self):
        rules = sorted(harness.SOURCE.glob("examples/*.conf"))
        self.assertGreaterEqual(len(rules), 7)
        for path in rules:
            with self.subTest(path.name):
                self.spfacl("test", path.with_suffix(".test"))
                copy = shutil.copytree(path.parent, self.folder / path.stem) / path.name
                self.assertEqual(self.json("lint", "-C", copy)["reports"][0]["findings"], [])

    def test_exceptions_from_files_that_may_be_absent(self):
        self.configure(rcpt="deny !acl = spared\nspf = fail\naccept", spared="".join(
            f"accept {word} = ${{if exists{{{word}}}{{$config_dir/{word}}}{{}}}}\n" for word in ("hosts", "senders")))
        self.assertEqual(self.codes(sender="a@fail.example", ip="192.0.2.3"), [550])
        self.write("hosts", "*.example.org\n")
        self.assertEqual([self.codes(sender="a@fail.example", ip=f"192.0.2.{n}") for n in (3, 4)], [[250], [550]])
