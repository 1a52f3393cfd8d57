"""What a stage decided lasts until an acceptance has delivered it, and is delivered once."""
import daemon
from daemon import EximClient, request
from daemon_case import PASSED, DaemonCase, rules

HOLDING = "accept control = postfix_action/HOLD look"
CHOOSY = ("deny local_parts = no\n control = postfix_action/OK\n message = no\n"
          "defer local_parts = later\n message = later\n"
          "accept local_parts = own\n control = postfix_action/FILTER smtp:own\naccept")


def rcpt(local_part, **more):
    return {"recipient": f"{local_part}@x.example", **more}


DATA = {"protocol_state": "DATA", "recipient": "", "recipient_count": 1}
END = {**DATA, "protocol_state": "END-OF-MESSAGE"}
MAIL = {"protocol_state": "MAIL", "recipient": ""}


class Orders:
    """`talk` gives the actions for the requests of one message, and sets `log`."""

    def test_an_action_from_mail_outlasts_refused_recipients(self):
        self.assertEqual(self.talk(rules(mail=HOLDING, rcpt=CHOOSY), rcpt("no"), rcpt("later"), rcpt("a"), rcpt("b"), DATA),
                         ["550 no", "451 later", "HOLD look", "DUNNO", "DUNNO"])

    def test_an_action_is_given_once_where_postfix_asks_at_mail(self):
        self.assertEqual(self.talk(rules(mail=HOLDING, rcpt=CHOOSY), MAIL, rcpt("no"), rcpt("a")),
                         ["HOLD look", "550 no", "DUNNO"])

    def test_a_recipients_action_does_not_displace_that_of_mail(self):
        self.assertEqual(self.talk(rules(mail=HOLDING + "\n add_header = X: 1", rcpt=CHOOSY),
                                   rcpt("own"), rcpt("no"), rcpt("a"), DATA),
                         ["FILTER smtp:own", "550 no", "HOLD look", "PREPEND X: 1"])
        self.assertRegex(self.log, "the action HOLD look .* waits for Postfix's next request")

    def test_actions_of_stages_that_run_late_take_their_turns(self):
        config = rules(mail=HOLDING, rcpt=CHOOSY, data="accept control = postfix_action/BCC a@x.example")
        self.assertEqual(self.talk(config, {**DATA, **rcpt("own")}, {**END, **rcpt("own")}),
                         ["BCC a@x.example", "FILTER smtp:own"])
        self.assertRegex(self.log, "the action HOLD look .* was not given")

    def test_a_refused_recipients_action_goes_to_no_other_request(self):
        self.assertEqual(self.talk(rules(rcpt=CHOOSY), rcpt("a"), rcpt("no"), DATA, END),
                         ["DUNNO", "550 no", "DUNNO", "DUNNO"])

    def test_an_action_goes_to_no_other_message(self):
        config = rules(mail="accept senders = held@pass.example\n control = postfix_action/HOLD\naccept", rcpt=CHOOSY)
        self.assertEqual(self.talk(config, rcpt("no", sender="held@pass.example"), rcpt("a")), ["550 no", "DUNNO"])

    def test_an_accepted_data_command_does_not_accept_further_recipients(self):
        config = rules(rcpt=CHOOSY, data="deny condition = ${if >{$recipients_count}{1}}\n message = many\naccept")
        self.assertEqual(self.talk(config, rcpt("a"), DATA, rcpt("no"), rcpt("b"), DATA, rcpt("c")),
                         ["DUNNO", "DUNNO", "550 no", "DUNNO", "550 many", "550 many"])

    def test_a_nul_does_not_make_each_request_a_new_message(self):
        config = rules(mail="accept add_header = X: 1")
        for name in "sender", "helo_name", "sasl_username", "sasl_method":
            odd = {name: b"a\0b@pass.example"}
            self.assertEqual(self.talk(config, rcpt("a", **odd), rcpt("b", **odd)), ["PREPEND X: 1", "DUNNO"], name)


class OnStandardInput(Orders, DaemonCase):
    def talk(self, config, *requests):
        done = self.spfacl("policy", "-C", self.write("spfacl.conf", config), "--dns-server", self.dns.address,
                           stdin=b"".join(request(instance="m", **each) for each in requests))
        self.log = done.stderr
        return [reply.removeprefix("action=") for reply in done.stdout.split("\n\n")[:-1]]


class OverASocket(Orders, DaemonCase):
    def talk(self, config, *requests):
        self.serve(config)
        client = self.policy()
        actions = [client.ask(instance="m", **each) for each in requests]
        client.close()
        self.daemon.stop()
        self.log = self.daemon.log()
        return actions


class LostReplies(DaemonCase):
    def hang_up(self, *clients):
        for client in clients:
            client.close()
        daemon.wait_for(lambda: self.daemon.metrics()["connections"] == 1)

    def ask_and_hang_up(self, instance, attributes):
        client = self.policy()
        action = client.ask(instance=instance, **attributes)
        self.hang_up(client)
        return action

    def test_a_repeated_request_gets_the_action_again(self):
        self.serve(rules(mail=HOLDING, rcpt=CHOOSY, data="accept control = postfix_action/DISCARD"))
        self.assertEqual([self.ask_and_hang_up("m", each) for each in (MAIL, MAIL, rcpt("a"))],
                         ["HOLD look", "HOLD look", "DUNNO"])
        self.assertEqual([self.ask_and_hang_up("n", each) for each in (rcpt("a"), rcpt("a"), rcpt("b"), DATA, DATA, END)],
                         ["HOLD look", "HOLD look", "DUNNO", "DISCARD", "DISCARD", "DUNNO"])

    def test_a_repeated_request_gets_the_header_again_however_the_recipient_is_spelled(self):
        self.serve()
        for number, recipient in enumerate(("postmaster", "bob%x.example", "x.example!bob", "bob@", b"b\0b@x.example")):
            for _ in range(2):
                self.assertStartsWith(self.ask_and_hang_up(number, {"recipient": recipient}), PASSED)
            self.assertEqual(self.ask_and_hang_up(number, rcpt("other")), "DUNNO")

    def test_a_nul_in_the_instance_changes_nothing(self):
        self.serve()
        for _ in range(2):
            self.assertStartsWith(self.ask_and_hang_up(b"a\0b", {}), PASSED)

    def test_a_message_keeps_its_qualify_domain_over_a_reload(self):
        body = {"rcpt": "accept add_header = X: $domain"}
        self.serve(rules("qualify_domain = old.example", **body))
        self.assertEqual(self.ask_and_hang_up("m", {"recipient": "postmaster"}), "PREPEND X: old.example")
        self.write("spfacl.conf", rules("qualify_domain = new.example", **body))
        self.daemon.reload()
        self.assertEqual([self.ask_and_hang_up(name, {"recipient": "postmaster"}) for name in "mn"],
                         ["PREPEND X: old.example", "PREPEND X: new.example"])

    def test_a_reply_that_postfix_gave_up_on_goes_to_the_next_recipient(self):
        self.serve(rules(mail="accept spf = *\n control = postfix_action/HOLD"))
        slow = {"instance": "m", "sender": "a@1.held.test"}
        first, second = self.policy(), self.policy()
        first.send(**slow)
        daemon.wait_for(lambda: self.dns.asked(".held.test"))
        first.close()
        self.assertStartsWith(second.ask(**slow), "451 ")
        self.dns.release()
        self.hang_up(second)
        client = self.policy()
        self.assertEqual([client.ask(**slow, **rcpt(name)) for name in "ab"], ["HOLD", "DUNNO"])


class Exim(DaemonCase):
    def test_fields_wait_until_exim_has_read_them_or_has_an_acceptance(self):
        self.serve(rules(mail="accept add_header = X: 1", rcpt=CHOOSY))
        for reads_after_refusal, later in (False, "X: 1\n"), (True, ""):
            exim = EximClient(self.daemon)
            self.assertEqual(exim.call("acl", **rcpt("no")), "deny")
            if reads_after_refusal:
                self.assertEqual(exim.call("var", "spfacl_headers"), "X: 1\n")
            self.assertEqual([exim.call("acl", **rcpt("a")), exim.call("var", "spfacl_headers"),
                              exim.call("var", "spfacl_headers"), exim.call("acl", **rcpt("b")),
                              exim.call("var", "spfacl_headers")], ["accept", later, later, "accept", ""])
