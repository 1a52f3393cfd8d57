"""exim.md with exim4-daemon-heavy."""
import stock_exim
from machine import sh


class Plugin(stock_exim.EximCase):
    def test_one_file(self):
        self.follow("plugin", split=False)

    def test_split(self):
        self.follow("plugin", split=True)


class StandIn(stock_exim.EximCase):
    def follow_stand_in(self, split):
        self.paste("debian-spf", self.start(split))
        self.assertIn("/spfacl/", self.do("stand-in"))
        self.await_code(550, "eve@fail.example")
        self.assertRegex(self.do("proof"), "(?m)^550")
        # With libspf2, Exim lets this in.
        self.assertEqual(self.code("ann@temp.example"), 451)
        self.assertEqual(self.results("ann@pass.example"), ["pass"])
        self.check_login()
        self.do("stand-in-back")
        self.await_code(550, "eve@fail.example")
        self.assertNotIn("spfacl", sh("cat /proc/$(cat /run/exim4/exim.pid)/maps"))

    def test_one_file(self):
        self.follow_stand_in(split=False)

    def test_split(self):
        self.follow_stand_in(split=True)
