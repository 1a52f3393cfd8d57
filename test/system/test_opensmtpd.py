"""Real OpenSMTPD, with the filter."""
import smtplib
import subprocess

import daemon
import world
from daemon_case import rules
from mail_servers import OpenSmtpd
from scenarios import BOB, OPTED_OUT, MailCase, Scenarios

# For "secret".
PASSWORD = subprocess.check_output(["openssl", "passwd", "-6", "secret"], text=True).strip()
KEY, CERTIFICATE = world.ROOT / "key.pem", world.ROOT / "certificate.pem"
subprocess.run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=mx.receiver.example",
                "-keyout", KEY, "-out", CERTIFICATE], check=True, capture_output=True)


class Filter(Scenarios, MailCase):
    def start(self, first="", lines="filter"):
        line, listen = self.snippet("opensmtpd.md", lines).splitlines()
        if first:
            line += f"\nfilter first {first}\nfilter both chain {{ first, spfacl }}"
            listen = listen.replace("spfacl", "both")
        self.launch(OpenSmtpd, f'{line}\npki own key "{KEY}"\npki own cert "{CERTIFICATE}"\n'
                               f'table users {{ eve = "{PASSWORD}" }}\n' + "".join(
            listen.replace("eth0", f"{address} hostname fail.example tls pki own auth-optional <users>") + "\n"
            for address in ("127.0.0.1", "::1")))
        self.connect().close()

    def start_trial(self):
        self.configure(self.snippet("spfacl.conf.5.md", "observe") + self.snippet("spfacl.conf.5.md", "rules"))
        self.start()
        return "observed=deny"

    def break_spfacl(self):
        """OpenSMTPD stops when its filter does, so only the rules can be unavailable."""
        self.configure(rules(rcpt=f"deny domains = {self.folder}/missing\naccept"))

    def test_text_from_the_sender_and_dns_stays_text(self):
        """OpenSMTPD takes no quotes or spaces in an address, and only a domain in HELO."""
        self.start()
        nasty = self.send("a|b${lc}%s|proceed@pass.example")
        self.assertDelivery(nasty, [250] * 3, "Received-SPF: pass")
        self.assertIn("a|b${lc}%s|proceed@pass.example", nasty.fields[0][1])
        self.assertIn("100% $%{lc:X} %s for a|${lc}", self.send("a|${lc}@explains.example").refusal)

    def test_the_sender_is_checked_as_it_will_be_queued(self):
        self.start()
        for sender in "ceo", "pass.example", "ceo@", "a@pass.example:ceo@fail.example", "x:ceo":
            self.assertDelivery(self.send(sender), [250, 550])
        self.assertIn("identity=helo", self.send("x:").fields[0][1])

    def test_all_stages(self):
        self.configure(rules(mail="deny senders = eve@fail.example\naccept set acl_c_n = x$acl_c_n",
                             rcpt="drop local_parts = drop\naccept",
                             data="deny condition = ${if eq{$h_Subject:}{buy}}\n message = 554 5.7.0 no\\nthanks\n"
                                  "accept add_header = X-SPF: $acl_c_n,$received_port"))
        self.start()
        client = self.connect()
        for count in "x", "xx":
            self.assertDelivery(self.send("ann@pass.example", client=client), [250] * 3, f"X-SPF: {count},25")
        self.assertEqual(self.send("ann@pass.example", client=client, letter="Subject: buy\r\n\r\n")[:2],
                         ([250, 250, 554], "5.7.0 no thanks"))
        self.assertDelivery(self.send("eve@fail.example", client=client), [550])
        self.assertDelivery(self.send("a@pass.example", "drop@receiver.example", client=client), [250, 550])
        self.assertRaises(smtplib.SMTPServerDisconnected, client.noop)
        self.assertRegex(self.server.log(), r"(?m)^spfacl: opensmtpd data: action=deny")

    def test_a_large_body_passes_unchanged_while_dns_is_awaited(self):
        self.configure(rules("spf_timeout = 1s", data="accept spf = *\n add_header = ${authresults{$primary_hostname}}"))
        self.start()
        body = "".join(f".{n}|..| Authentication-Results: mx.receiver.example\xff\n.\n\n" for n in range(40_000))
        client = self.connect()
        client.mail("a@1.silent.example"), client.rcpt(BOB)
        reply = client.data(("Authentication-Results: mx.receiver.example;\n spf=forged\n"
                             "Authentication-Results: other.example; spf=theirs\n\n" + body
                             ).replace("\n", "\r\n").encode("latin-1"))
        header, _, rest = self.server.queued_bytes(reply[1].decode()).decode("latin-1").partition("\n\n")
        self.assertTrue(rest == body)
        self.assertRegex(header, r"\AAuthentication-Results: mx.receiver.example;\s+spf=temperror(?s:.*)spf=theirs")
        self.assertNotIn("forged", header)

    def test_a_connection_that_waits_holds_up_no_other(self):
        self.start()
        world.DNS.queries.clear()
        waiting = self.connect()
        waiting.mail("a@2.silent.example")
        waiting.putcmd(f"RCPT TO:<{BOB}>")
        daemon.wait_for(lambda: (b"2.silent.example", 16) in world.DNS.queries)
        self.assertDelivery(self.send("ann@pass.example"), [250] * 3, "Received-SPF: pass")
        self.assertNotRegex(self.server.log(), "rcpt: .*silent")

    def test_a_long_line_is_whole_or_refused_and_stops_nothing(self):
        self.start()
        outcomes = {}
        for length in 1997, 1998, 65480, 65490, 65530:
            client = self.connect()
            client.mail("ann@pass.example"), client.rcpt(BOB)
            code, text = client.data("Subject: x\r\n\r\n" + "x" * length + "\r\n")
            outcomes[length] = code
            if code == 250:
                self.assertTrue(self.server.queued_bytes(text.decode()).endswith(b"\n" + b"x" * length + b"\n"))
        middle = 554 if "OpenSMTPD 6." in self.server.log() else 250
        self.assertEqual(outcomes, {1997: 250, 1998: middle, 65480: middle, 65490: 554, 65530: 554})
        self.assertDelivery(self.send("ann@pass.example"), [250] * 3, "Received-SPF: pass")

    def start_without_headers(self):
        subprocess.run(["sh", "-ec", self.snippet("opensmtpd.md", "no-headers-reload").replace("systemctl restart", ":")],
                       env={"PATH": f"{world.SPFACL.parent}:/usr/bin:/bin"}, check=True, capture_output=True)
        self.start(lines="no-headers")

    def assertArrivesWhole(self, sender):
        for length in 1997, 1998, 60_000:
            field, body = b"Subject: " + b"x" * length + b"\n", b"\n" + b"y" * length + b"\n"
            client = self.connect()
            client.mail(sender), client.rcpt(BOB)
            code, text = client.data((field + body).replace(b"\n", b"\r\n"))
            self.assertEqual(code, 250, self.server.log())
            queued = self.server.queued_bytes(text.decode())
            self.assertEqual((queued[:10], field in queued, queued.endswith(body)), (b"Received: ", True, True), length)

    def test_without_headers_long_lines_arrive_and_forgeries_do_not(self):
        self.start_without_headers()
        self.assertArrivesWhole("ann@pass.example")
        self.assertDelivery(self.send("eve@fail.example", BOB, OPTED_OUT), [250, 550, 250, 250])
        self.assertDelivery(self.send("ann@temp.example"), [250, 451])
        self.assertRegex(self.server.log(), r"rcpt: action=accept.*=pass ")

    def test_without_headers_a_trial_refuses_nothing(self):
        self.configure(self.snippet("spfacl.conf.5.md", "observe") + self.snippet("spfacl.conf.5.md", "rules"))
        self.start_without_headers()
        self.assertArrivesWhole("eve@fail.example")
        self.assertIn("observed=deny", self.server.log())

    def test_without_headers_data_rules_still_decide(self):
        self.configure(rules(data="deny spf = fail\naccept"))
        self.start_without_headers()
        client = self.connect()
        for sender, code in ("eve@fail.example", 550), ("ann@pass.example", 250):
            self.assertDelivery(self.send(sender, client=client), [250, 250, code])

    def test_a_forged_result_cannot_hide_behind_a_bare_cr(self):
        self.start()
        client = self.connect()
        client.mail("ann@pass.example"), client.rcpt(BOB)
        _, text = client.data(b"X: y\rAuthentication-Results: mx.receiver.example; spf=forged\r\nY: a\rb\r\n\r\n")
        queued = self.server.queued_bytes(text.decode())
        self.assertEqual((b"forged" in queued, b"Y: a\rb" in queued), (False, True))

    def test_an_earlier_filter_that_takes_mail_does_not_lend_a_verdict(self):
        self.start('phase mail-from match mail-from regex { "^x@" } bypass')
        client = self.connect()
        self.assertDelivery(self.send("x@soft.example", client=client), [250] * 3, "Received-SPF: softfail")
        self.assertDelivery(self.send("ann@pass.example", client=client), [250] * 3, "Received-SPF: pass")
        self.assertDelivery(self.send("x@fail.example", client=client), [250, 550])

    def test_it_follows_its_file(self):
        self.start()
        for config, code in (rules(rcpt="defer"), 451), ("no such option\n", 451), ("", 451):
            self.configure(config)
            self.assertEqual(self.send("ann@pass.example").codes, [250, code])
        self.assertIn("the old rules stay", self.server.log())
