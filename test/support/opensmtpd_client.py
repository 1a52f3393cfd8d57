"""OpenSMTPD's side of the filter protocol, as far as the tests need it."""
import os
import subprocess

import daemon
import harness


class Smtpd:
    def __init__(self, case, config, version="0.7", flags=(), **environment):
        case.write("spfacl.conf", config)
        self.version, self.log_path = version, case.folder / "filter.log"
        with self.log_path.open("wb") as log:
            self.process = subprocess.Popen(
                [harness.SPFACL, "opensmtpd", "-C", "spfacl.conf", "--dns-server", case.dns.address, *flags],
                cwd=case.folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, encoding="latin-1",
                env={**os.environ, **environment})
        case.addCleanup(lambda: case.assertEqual(self.finish(), ("", 0)))
        self.write(*(["config|protocol|0.7"] if version == "0.7" else []), "config|subsystem|smtp-in", "config|ready")
        self.registered = [line.split("|")[-1] for line in iter(self.read, "register|ready")]

    def finish(self):
        return self.process.communicate(timeout=daemon.PATIENCE)[0], self.process.returncode

    def write(self, *lines):
        self.process.stdin.write("".join(line + "\n" for line in lines))
        self.process.stdin.flush()

    def read(self):
        line = self.process.stdout.readline()
        if not line:
            raise AssertionError(self.log_path.read_text())
        return line[:-1]

    def report(self, session, event, text):
        self.write(f"report|{self.version}|1.0|smtp-in|{event}|{session}|{text}")

    def connect(self, session, client="192.0.2.1:999", helo="client.example"):
        self.report(session, "link-connect", f"a|b.example|pass|{client}|192.0.2.25:25")
        self.report(session, "link-identify", f"EHLO|{helo}")

    def send(self, session, phase, *texts):
        self.write(*(f"filter|{self.version}|1.0|smtp-in|{phase}|{session}|70ce|{text}" for text in texts))

    def answer(self, session, stream="filter-result"):
        line, start = self.read(), f"{stream}|{session}|70ce|"
        if not line.startswith(start):
            raise AssertionError(line)
        return line[len(start):]

    def ask(self, session, phase, text=""):
        self.send(session, phase, text)
        return self.answer(session)

    def lines(self, session):
        return list(iter(lambda: self.answer(session, "filter-dataline"), "."))

    def envelope(self, session, sender):
        self.ask(session, "mail-from", sender)
        return self.ask(session, "rcpt-to", "bob@receiver.example")
