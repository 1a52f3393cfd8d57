"""The `control` modifier, and what rules can learn of the front end."""
import daemon
from language import LanguageCase


class Controls(LanguageCase):
    def answers(self, *requests):
        done = self.spfacl("policy", "-C", "spfacl.conf", "--zone", "zone",
                           stdin=b"".join(daemon.request(**each) for each in requests))
        return done.stdout.replace("action=", "").split("\n\n")[:-1]

    def test_a_control_lasts_for_one_decision(self):
        self.configure(rcpt="""
            warn local_parts = trial
                 control = observe_only
            warn local_parts = elsewhere
                 control = spf_client/203.0.113.1
            deny local_parts = trial
            deny spf = fail
            accept""")
        self.assertEqual(self.codes(rcpt=[f"{name}@r.example" for name in ("trial", "elsewhere", "b")]),
                         [250, 550, 250])

    def test_observe_only_also_accepts_what_cannot_be_decided(self):
        for options, answer in (("", "451 "), ("observe_only", "DUNNO")):
            self.configure(options, rcpt="deny")
            self.assertTrue(self.answers({"client_address": "unknown"})[0].startswith(answer))

    def test_observe_only_gives_no_postfix_action(self):
        for options, answer in (("", "DISCARD"), ("observe_only", "DUNNO")):
            self.configure(options, rcpt="accept control = postfix_action/DISCARD")
            self.assertEqual(self.answers({}), [answer])

    def test_postfix_actions(self):
        self.configure(rcpt="""
            accept local_parts = held
                   control = postfix_action/HOLD for review
            defer  local_parts = later
                   control = defer_if_permit
                   message = later
            deny   local_parts = refused
                   control = postfix_action/OK
                   message = no
            accept""")
        self.assertEqual(self.answers(*({"recipient": f"{name}@r.example", "instance": 1}
                                        for name in ("held", "later", "refused", "b"))),
                         ["HOLD for review", "DEFER_IF_PERMIT later", "550 no", "DUNNO"])

    def test_bad_controls_are_refused_at_load(self):
        for control, cause in [("spf_timout/1s", '"spf_timeout"'), ("spf_timeout", "not a time"),
                               ("observe_only/yes", "takes no value"), ("spf_client/x", "not an IP"),
                               ("postfix_action/$local_part", "text from the sender"), ("$acl_m0", "cannot hold"),
                               ("postfix_action/a\\nb", "one line")]:
            self.assertRegex(self.refusal(f"begin acl\nx:\n accept control = {control}\n"),
                             f"spfacl.conf:3: .*{cause}")

    def test_a_value_may_be_expanded(self):
        self.configure(rcpt="accept set acl_m0 = ${if eq{$local_part}{own}{HOLD}{$local_part}}\n"
                            "control = postfix_action/$acl_m0 it")
        own, foreign = self.answers({"recipient": "own@r.example"}, {"recipient": "OK@r.example"})
        self.assertEqual(own, "HOLD it")
        self.assertRegex(foreign, "^(451|DEFER)")

    def test_attributes_stay_data(self):
        self.configure(rcpt="deny message = $front_end [${mta_attribute{size}}] [${mta_attribute{siz}}]\n"
                            " senders = : ${mta_attribute{size}}\n accept")
        self.assertEqual(self.answers({"sender": "", "size": "${uc:a}"}, {"size": "*"}),
                         ["550 postfix [${uc:a}] []", "DUNNO"])
        self.assertEqual(self.expand("[$front_end${mta_attribute{size}}]"), "[]")

    def test_the_record_and_header_values(self):
        self.assertEqual(self.expand("${lookup{a@outer.example}spf{192.0.2.1}{$spf_record}}"),
                         "v=spf1 redirect=middle.example")
        self.assertEqual(self.expand('${header_value:a+b@c.example} ${header_value:a=(b);"} ${header_value:}'),
                         'a+b@c.example "a=?b???" ""')
