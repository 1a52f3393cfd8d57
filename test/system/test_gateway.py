"""The gateway recipe, on Received fields that real servers wrote. Each plays the gateway, then the host behind."""
import harness
import test_exim
import test_opensmtpd
from mail_servers import OpenSmtpd, Postfix
from scenarios import BOB, LETTER, MailCase

GATEWAY, POSTMASTER = "2001:db8::1", "postmaster@receiver.example"
FORGED = "Received: from good.example (good.example [198.51.100.1]) by mx.receiver.example; date\r\n"


class BehindAGateway:
    HELO = "[198.51.100.1]"

    def relay(self, sender, recipient=BOB, login=False):
        client = self.connect(helo=self.HELO)
        if login:
            self.server.authenticate(client)
        first = self.send(sender, POSTMASTER, client=client, letter=FORGED + LETTER)
        header = "".join(f"{name}: {value}\r\n" for name, value in first.fields if name != "Received-SPF")
        return self.send(sender, recipient, client=self.connect(ip=GATEWAY), letter=header + "\r\nbody\r\n")

    def test_the_client_that_the_gateway_saw_is_checked(self):
        recipe = (harness.SOURCE / "examples/gateway.conf").read_text()
        self.configure(recipe.replace("192.0.2.25 : 192.0.2.26", f"<; {GATEWAY}"))
        self.start()
        for recipient in BOB, POSTMASTER:
            passed = self.relay("ann@client.example", recipient)
            self.assertDelivery(passed, [250] * 3, "Received-SPF: pass")
            self.assertIn("client-ip=192.0.2.1;", passed.fields[0][1])
        for sender, result in (("eve@fail.example", "fail"), ("ann@temp.example", "temperror"),
                               ("SRS0=h=t=pass.example=ann@fail.example", "none")):
            self.assertDelivery(self.relay(sender), [250] * 3, f"Received-SPF: {result}")
        self.assertDelivery(self.relay("ann@fail.example", login=True), [250] * 3, "Received-SPF: none")
        local = "Received: by gw (Postfix, from userid 5001)\r\n\tid 1; date\r\n" + FORGED + LETTER
        self.assertDelivery(self.send("ann@fail.example", client=self.connect(ip=GATEWAY), letter=local),
                            [250] * 3, "Received-SPF: none")
        self.assertDelivery(self.send("eve@fail.example"), [250, 550])


class Milter(BehindAGateway, MailCase):
    def start(self):
        self.start_daemon()
        self.launch(Postfix, self.snippet("postfix.md", "milter"))


class Heavy(test_exim.Plugin, BehindAGateway, MailCase):
    def start(self):
        self.start_with_hooks()


class Light(test_exim.Socket, BehindAGateway, MailCase):
    start = Heavy.start


class Filter(BehindAGateway, MailCase):
    start = test_opensmtpd.Filter.start
