"""The rules that the README and the set-up pages show do what those pages say.

The steps of the set-up pages run on real mail servers, in test/system.
"""
import harness
from language import ZONE, LanguageCase


class SetupPages(LanguageCase):
    def test_the_readme_shows_the_three_forms(self):
        self.write("zone", ZONE + 'shop.example. TXT "v=spf1 ip4:192.0.2.1 -all"\n')
        self.configure(rcpt=harness.snippet("../README.md", "forms") + "accept")
        self.assertEqual([self.codes(sender=f"a@{name}.example") for name in ("fail", "pass", "near", "far")],
                         [[550], [250], [250], [250]])
        self.assertIn("X-SPF-Guess: pass", str(self.transact(sender="a@near.example")))
        for name in "pass", "far":
            self.assertNotIn("X-SPF-Guess", str(self.transact(sender=f"a@{name}.example")))
        for ip, result in ("192.0.2.1", "pass"), ("192.0.2.2", "fail"):
            self.assertIn(f"X-Shop-SPF: {result}", str(self.transact(ip=ip)))

    def test_the_rule_for_sendmail_refuses_only_senders_that_it_would_rewrite(self):
        self.configure(rcpt=harness.snippet("sendmail.md", "short-senders") + "accept")
        for sender, code in {"a@mx": 550, "a@[192.0.2.25]": 550, "a@pass.example": 250, "": 250}.items():
            self.assertEqual(self.codes("--front-end", "milter", sender=sender), [code], sender)
