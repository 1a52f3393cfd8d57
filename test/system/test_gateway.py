"""The gateway recipe, on Received fields that real servers wrote. Each plays the gateway, then the host behind."""
import harness
import test_exim
from mail_servers import OpenSmtpd, Postfix
from scenarios import LETTER, MailCase

GATEWAY = "2001:db8::1"
FORGED = "Received: from good.example (good.example [198.51.100.1]) by mx.receiver.example; date\r\n"


class BehindAGateway:
    HELO = "[198.51.100.1]"

    def relay(self, sender):
        first = self.send(sender, "postmaster@receiver.example", client=self.connect(helo=self.HELO),
                          letter=FORGED + LETTER)
        header = "".join(f"{name}: {value}\r\n" for name, value in first.fields if name != "Received-SPF")
        return self.send(sender, client=self.connect(ip=GATEWAY), letter=header + "\r\nbody\r\n")

    def test_the_client_that_the_gateway_saw_is_checked(self):
        recipe = (harness.SOURCE / "examples/gateway.conf").read_text()
        self.configure(recipe.replace("192.0.2.25 : 192.0.2.26", f"<; {GATEWAY}")
                       .replace("check_rcpt:\n", "check_rcpt:\n  accept local_parts = postmaster\n"))
        self.start()
        passed = self.relay("ann@client.example")
        self.assertDelivery(passed, [250] * 3, "Received-SPF: pass")
        self.assertIn("client-ip=192.0.2.1;", passed.fields[0][1])
        self.assertDelivery(self.relay("eve@fail.example"), [250, 250, 550])


class Milter(BehindAGateway, MailCase):
    def start(self):
        self.start_daemon()
        self.launch(Postfix, self.snippet("postfix.md", "milter"))


class Heavy(test_exim.Plugin, BehindAGateway, MailCase):
    def start(self):
        self.start_exim(rcpt=".include SPFACL_RULES", data=".include SPFACL_RULES")


class Light(test_exim.Socket, BehindAGateway, MailCase):
    start = Heavy.start


class Filter(BehindAGateway, MailCase):
    def start(self):
        line, listen = self.snippet("opensmtpd.md", "filter").splitlines()
        self.launch(OpenSmtpd, "\n".join([line, *(listen.replace("eth0", each) for each in ("127.0.0.1", "::1"))]))
