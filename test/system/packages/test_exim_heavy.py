"""exim.md with exim4-daemon-heavy or exim4-daemon-mod."""
import re

import stock_exim
from machine import BOB, RULES, HostCase, read, sh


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


class DebiansStatements(HostCase):
    def test_they_load_as_written_and_decide(self):
        template = read(stock_exim.TEMPLATE)
        exceptions, = re.findall(r"(?ms)^acl_local_deny_exceptions:.*?^####", template)
        statements, = re.findall(r"(?ms)^ *\.ifdef CHECK_RCPT_SPF.*?\.endif\s*\.endif\n", template)
        self.do("install-socket", "exim.md")
        RULES.write_text("CONFDIR = /etc/exim4\nCHECK_RCPT_SPF = true\nacl_smtp_rcpt = check\nbegin acl\n"
                         f"{exceptions}\ncheck:\n{statements}accept\n")

        def reply(sender):
            return sh(f"spfacl acl -C {RULES} --front-end exim --ip 192.0.2.1 --sender {sender} --rcpt {BOB}")

        self.assertIn("550 [SPF] 192.0.2.1 is not allowed", reply("eve@fail.example").replace("5.7.1 ", ""))
        self.assertIn("451 ", reply("ann@temp.example"))
        self.assertIn("Received-SPF: pass", reply("ann@pass.example"))
        self.write("/etc/exim4/host_local_deny_exceptions", "192.0.2.1\n")
        self.assertNotIn("550", reply("eve@fail.example"))


# Debian 11 builds its Exim without SPF.
if "SPF" not in sh("exim4 -bV").split():
    del StandIn, DebiansStatements
