"""sendmail.md with Debian's Sendmail, opened to the outside and to logins."""
from machine import RULES, HostCase, read, sh

SOURCE = "/etc/mail/sendmail.mc"
LOGIN = "define(`confAUTH_MECHANISMS', `PLAIN')dnl\nTRUST_AUTH_MECH(`PLAIN')dnl\n"


class Sendmail(HostCase):
    PAGE, SERVICE = "sendmail.md", "sendmail"

    def test_the_page(self):
        text = read(SOURCE).replace("Port=smtp, Addr=127.0.0.1", "Port=smtp")
        text = "".join(line for line in text.splitlines(True) if not any(
            word in line for word in ("sasl.m4", "greet_pause", "ratecontrol", "conncontrol")))
        with open(SOURCE, "w") as file:
            file.write(text.replace(LOGIN, "").replace("MAILER_DEFINITIONS", LOGIN + "MAILER_DEFINITIONS"))
        # Debian refuses the addresses that are set aside for examples.
        self.write("/etc/mail/access", read("/etc/mail/access").replace("192.0.2", "203.0.113"))
        self.write("/usr/lib/sasl2/Sendmail.conf", "pwcheck_method: auxprop\n")
        sh("echo secret | saslpasswd2 -p -u mx.example.net bob\nchmod 600 /etc/sasldb2\nmake -C /etc/mail")
        self.start_server()
        self.assertEqual(self.code("eve@fail.example"), 250)

        self.do("install")
        self.paste("milter", SOURCE)
        self.do("reload")
        self.check_mail()
        self.check_login()

        # Sendmail's own limit of 10 s would give 451 here.
        self.write(RULES, "spf_timeout = 12s\n" + read(RULES).replace("defer ", "warn  "))
        sh("systemctl restart spfacl")
        self.assertEqual(self.code("ann@silent.example"), 250)
        self.go_back(SOURCE)
