"""opensmtpd.md with Debian's OpenSMTPD, opened to the outside."""
from machine import HostCase, read

CONFIG = "/etc/smtpd.conf"


class OpenSmtpd(HostCase):
    PAGE, SERVICE = "opensmtpd.md", "opensmtpd"

    def test_the_page(self):
        opened = read(CONFIG).replace("maildir", "mbox") + 'match from any for local action "local"\n'
        self.write(CONFIG, opened + "listen on eth0\n")
        self.start_server()
        self.assertEqual(self.code("eve@fail.example"), 250)

        self.do("install")
        self.write(CONFIG, opened)
        self.paste("filter", CONFIG)
        self.do("reload")
        self.check_mail()

        self.write(CONFIG, opened)
        self.paste("no-headers", CONFIG)
        self.do("no-headers-reload")
        self.await_code(550, "eve@fail.example")
        fields = dict(self.deliver("ann@pass.example", header=f"X-Long: {'x' * 3000}\r\n"))
        self.assertEqual((fields["X-Long"], "Received-SPF" in fields), ("x" * 3000, False))
        self.write(CONFIG, opened + "listen on eth0\n")
        self.go_back()
