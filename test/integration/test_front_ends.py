"""One table of awkward envelopes and orders of stages, through every front end and its rehearsal."""
import re

import daemon
from daemon import EximClient
from daemon_case import DaemonCase, rules
from milter_client import CONTINUE
from opensmtpd_client import Smtpd

CONFIG = rules("qualify_domain = fail.example", mail="""
  deny    senders = blocked@pass.example
          message = mail
  accept  set acl_m_seen = m$acl_m_seen""", rcpt="""
  deny    local_parts = trap
          set acl_m_trapped = yes
          message = trap
  defer   local_parts = later
          message = later
  accept  authenticated = *
  accept  domains = opted-out.example
  deny    sender_domains = bad.example
          message = listed
  deny    spf = fail
          message = fail $sender_address to $local_part@$domain
  accept  add_header = X-Result: $spf_result""", data="""
  deny    condition = ${if def:acl_m_trapped}
          message = trapped
  deny    condition = ${if !eq{$acl_m_seen}{m}}
          message = twice
  accept""")
BOB = "bob@receiver.example"


def failed(sender, recipient=BOB):
    return [f"550 fail {sender} to {recipient}"]


# A sender, its recipients, and the outcome of each recipient and then of DATA.
TABLE = [
    ("ann@pass.example", [BOB], ["ok", "ok"]),
    ("ann@PASS.example.", [BOB, BOB, "carol@receiver.example"], ["ok"] * 4),
    ("", [BOB], ["ok", "ok"]),
    ("ceo", [BOB], failed("ceo@fail.example")),
    ("jane.pass.example", [BOB], failed("jane.pass.example@fail.example")),
    ("pass.example", [BOB], failed("pass.example@fail.example")),
    ("eve@fail.example.", [BOB], failed("eve@fail.example")),
    ("@pass.example:eve@fail.example", [BOB], failed("eve@fail.example")),
    ("a%pass.example@fail.example", [BOB], failed("a%pass.example@fail.example")),
    ("a@BAD.example.", [BOB], ["550 listed"]),
    ("eve@fail.example", ["Bob"], failed("eve@fail.example", "bob@fail.example")),
    ("eve@fail.example", ["bob@Opted-Out.example."], ["ok", "ok"]),
    ("eve@fail.example", [BOB, "bob@opted-out.example"], [*failed("eve@fail.example"), "ok", "ok"]),
    ("ann@pass.example", ["trap@receiver.example", BOB], ["550 trap", "ok", "550 trapped"]),
    ("ann@pass.example", [BOB, "trap@receiver.example", "b@x.example"], ["ok", "550 trap", "ok", "550 trapped"]),
    ("ann@pass.example", ["later@receiver.example"], ["451 later"]),
    ("blocked@pass.example", [BOB], ["550 mail"]),
]
# The difference that doc/postfix.md lists: Postfix rewrites these, and the others do not.
REWRITTEN = [("a%pass.example", "a%pass.example@fail.example"), ("pass.example!a", "pass.example!a@fail.example")]


def plain(reply):
    return re.sub(r"^(\d+) [45]\.7\.1 ", r"\1 ", reply)


def converse(mail, rcpt, data, recipients):
    if (refusal := mail()) != "ok":
        return [refusal]
    outcomes = [rcpt(recipient) for recipient in recipients]
    accepted = [recipient for recipient, outcome in zip(recipients, outcomes) if outcome == "ok"]
    return outcomes + ([data(accepted)] if accepted else [])


class FrontEnds(DaemonCase):
    def setUp(self):
        super().setUp()
        self.serve(CONFIG)
        self.smtpd = Smtpd(self, CONFIG)
        self.messages = 0

    def through_postfix(self, sender, recipients, at_mail=False, clients=None, last="DATA"):
        self.messages += 1
        shared = self.policy()

        def ask(state, **more):
            client = self.policy() if clients else shared
            action = client.ask(**{"protocol_state": state, "sender": sender, "client_port": self.messages,
                                   "instance": f"m{self.messages}", **more})
            return "ok" if action.startswith(("DUNNO", "PREPEND")) else action

        return converse(lambda: ask("MAIL", recipient="", instance="") if at_mail else "ok",
                        lambda recipient: ask("RCPT", recipient=recipient),
                        lambda accepted: ask(last, recipient=accepted[0] if len(accepted) == 1 else "",
                                             recipient_count=len(accepted)), recipients)

    def through_milter(self, sender, recipients):
        def outcome(verdict):
            return "ok" if verdict == CONTINUE else plain(verdict).replace("%%", "%")

        client = self.milter()
        return converse(lambda: outcome(client.mail(sender)), lambda recipient: outcome(client.rcpt(recipient)),
                        lambda accepted: outcome(client.message()), recipients)

    def through_opensmtpd(self, sender, recipients):
        def ask(*request):
            return plain(self.smtpd.ask(self.messages, *request).removeprefix("reject|")).replace("proceed", "ok")

        self.messages += 1
        self.smtpd.connect(self.messages)
        return converse(lambda: ask("mail-from", sender), lambda recipient: ask("rcpt-to", recipient),
                        lambda accepted: ask("commit"), recipients)

    def through_exim(self, sender, recipients, at_mail=False):
        exim = EximClient(self.daemon, sender=sender)

        def ask(**more):
            return "ok" if exim.call("acl", **more) == "accept" else exim.call("var", "spfacl_reply")

        return converse(lambda: ask() if at_mail else "ok", lambda recipient: ask(recipient=recipient),
                        lambda accepted: ask(message_id="1"), recipients)

    def rehearse(self, front_end, sender, recipients, *more):
        return self.json("acl", "-C", "spfacl.conf", "--dns-server", self.dns.address, "--ip", "192.0.2.1",
                         "--helo", "client.example", "--sender", sender, *more,
                         *(["--front-end", front_end] if front_end else []),
                         *(word for recipient in recipients for word in ("--rcpt", recipient)))

    def through_acl(self, front_end, sender, recipients):
        return ["ok" if step["action"] == "accept" else plain(f"{step['code']} {step['message']}")
                for step in self.rehearse(front_end, sender, recipients)["steps"]
                if step["stage"] != "mail" or step["action"] != "accept"]

    def every_way(self, *envelope):
        return {"postfix": self.through_postfix(*envelope),
                "postfix, asked at MAIL too": self.through_postfix(*envelope, at_mail=True),
                "postfix, a connection a request": self.through_postfix(*envelope, at_mail=True, clients=True),
                "postfix, at the end of the message": self.through_postfix(*envelope, last="END-OF-MESSAGE"),
                "milter": self.through_milter(*envelope),
                "opensmtpd": self.through_opensmtpd(*envelope),
                "exim": self.through_exim(*envelope),
                "exim, asked at MAIL too": self.through_exim(*envelope, at_mail=True),
                **{f"{name}, rehearsed": self.through_acl(name, *envelope)
                   for name in ("postfix", "milter", "exim", "opensmtpd")}}

    def test_all_decide_alike(self):
        for sender, recipients, outcomes in TABLE:
            ways = self.every_way(sender, recipients)
            self.assertEqual(ways, dict.fromkeys(ways, outcomes), (sender, recipients))

    def test_only_postfix_rewrites_percent_and_bang_paths(self):
        for sender, in_exim in REWRITTEN:
            ways = self.every_way(sender, [BOB])
            self.assertEqual(ways, {way: failed(in_exim) if way.startswith(("exim", "opensmtpd")) else ["ok", "ok"]
                                    for way in ways})

    def test_without_a_front_end_the_rules_get_the_sender_as_typed(self):
        self.assertEqual([self.rehearse(None, sender, [BOB])["steps"][1]["spf"]["result"]
                          for sender in ("a%pass.example", "pass.example")], ["none", "pass"])

    def test_a_rehearsal_has_the_front_ends_replies_and_headers(self):
        self.write("message", "Subject: buy\n\n")
        self.write("spfacl.conf", rules(
            rcpt="drop local_parts = drop\n message = one\\ntwo\n"
                 "accept add_header = A: 1\n add_header = :at_start:B: $front_end\n add_header = C: 3",
            data="accept add_header = D: [$h_Subject:]"))
        self.assertEqual({name: self.rehearse(name, "", [BOB], "--message", "message")["headers"]
                          for name in ("postfix", "milter", "exim")},
                         {"postfix": ["A: 1", "B: postfix"], "milter": ["A: 1", "B: milter", "C: 3", "D: [buy]"],
                          "exim": ["B: exim", "A: 1", "C: 3", "D: [buy]"]})
        steps = [self.rehearse(name, "", ["drop@x"])["steps"][-1] for name in ("postfix", "milter", "exim")]
        self.assertEqual([(step["code"], step["message"]) for step in steps],
                         [(521, "one two"), (521, "5.7.1 one\ntwo"), (550, "one\ntwo")])

    def test_a_table_names_its_front_end(self):
        self.write("cases", f"config = spfacl.conf\nfront_end = milter\nip = 192.0.2.1\nrcpt = {BOB}\n"
                            "sender | front_end | expect\na@fail.example(x) | | deny\na@fail.example(x) | exim | accept\n")
        arguments = "test", "--dns-server", self.dns.address, "cases"
        self.assertIn("2 passed, 0 failed", self.spfacl(*arguments).stdout)
        self.assertIn("1 passed, 1 failed", self.spfacl(*arguments, "--front-end", "exim", status=1).stdout)
        self.assertIn('"milter"', self.spfacl(*arguments, "--front-end", "miltr", status=2).stderr)

    def test_a_table_takes_an_address_without_a_domain_only_in_brackets(self):
        table = f"config = spfacl.conf\nfront_end = postfix\nip = 192.0.2.1\nrcpt = {BOB}\nsender | expect\n%s | deny\n"
        arguments = "test", "--dns-server", self.dns.address, "cases"
        self.write("cases", table % "<a%fail.example>")
        self.assertIn("1 passed, 0 failed", self.spfacl(*arguments).stdout)
        self.write("cases", table % "a%fail.example")
        self.assertIn("must be one address", self.spfacl(*arguments, status=1).stderr)

    def test_policyd_spf_takes_no_local_part_for_a_domain(self):
        self.write("policyd-spf.conf", "Authserv_Id = fail.example\nHELO_reject = No_Check\n")
        self.assertStartsWith(self.spfacl("policyd-spf", "policyd-spf.conf", "--dns-server", self.dns.address,
                                          stdin=daemon.request(sender="pass.example")).stdout, "action=550 ")

    def test_the_servers_port(self):
        self.write("spfacl.conf", rules(rcpt="deny message = port $received_port"))
        self.daemon.reload()
        exim = EximClient(self.daemon, port=587)
        exim.call("acl", recipient=BOB)
        self.assertEqual([self.policy().ask(server_port=25), self.policy().ask(), exim.call("var", "spfacl_reply")],
                         ["550 port 25", "550 port -1", "550 port 587"])
