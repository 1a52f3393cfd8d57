"""spfacl against the recorded answers of Exim, for the cases in test/yardsticks/cases."""
import ast

import yaml

import harness

MESSAGE = "From: Sender <author@pass.example>\nSubject: weekly report\n\nbody\n"


def marked(text):
    return " ".join(text.split()) if text.startswith("T:") else ""


class EximCases(harness.Case):
    def load(self, name):
        path = harness.SOURCE / "test/yardsticks/cases" / name
        cases = yaml.safe_load(path.with_suffix(".yml").read_text())
        lines = path.with_suffix(".answers").read_text().splitlines()
        for file, content in {"message": MESSAGE, **cases["files"]}.items():
            self.write(file, content)
        self.flags = ["-C", "spfacl.conf", "--dns-server", harness.DnsServer(cases["zonedata"]).address]
        return cases, dict(zip(lines[::2], (ast.literal_eval(line.strip()) for line in lines[1::2])))

    def placed(self, text):
        return text.replace("DIR", str(self.folder))

    def configure(self, text):
        self.write("spfacl.conf", "primary_hostname = mx.receiver.example\n" + self.placed(text))

    def check_expansions(self, cases, answers):
        self.configure("")
        for text in cases["expansions"]:
            answer = answers.pop(text)
            with self.subTest(text):
                done = self.spfacl("expand", *self.flags, self.placed(text), status=int(answer is None))
                self.assertEqual(done.stdout, "" if answer is None else answer + "\n")

    def transact(self, given):
        mail = {"ip": "192.0.2.1", "helo": "client.example", "rcpt": ["a@receiver.example"], **given}
        words = [word for name in ("ip", "helo", "sender") for word in (f"--{name}", mail[name])]
        words += [word for rcpt in mail["rcpt"] for word in ("--rcpt", rcpt)]
        answer = self.json("acl", *self.flags, "--message", "message", *words)
        return {"steps": [[s["stage"], s["code"], marked(s["message"])] for s in answer["steps"]],
                "log": [marked(line) for line in answer["log"] if marked(line)]}

    def check(self, file):
        cases, answers = self.load(file)
        self.check_expansions(cases, answers)
        for name, acl in cases["acls"].items():
            self.configure(acl["config"])
            for given in acl["mail"]:
                with self.subTest(name, mail=given):
                    self.assertEqual(self.transact(given), answers.pop(f"{name} {given}"))
        self.assertEqual(answers, {})

    def test_expansions(self):
        self.check("exim-expansions")

    def test_rules(self):
        self.check("exim-rules")

    def test_what_asks_dns(self):
        self.check("exim-dns")
