"""A list or lookup file that goes bad does not stop the mail, and the log and the metrics tell of it."""
import os
import re
import unittest

import daemon
from daemon_case import DaemonCase, rules

GOOD = "opted-out.example\n"
FORGED = {"sender": "eve@fail.example"}
USES = {"list": "domains = $config_dir/opt-out", "item": "domains = lsearch;opt-out",
        "named": "domains = +spared", "lookup": "condition = ${lookup{$domain}nwildlsearch{opt-out}{yes}}",
        "variable name": "condition = ${lookup{$domain}lsearch{${if def:domain{${lc:OPT-OUT}}}}{yes}}"}


class BadFiles(DaemonCase):
    def serve_with(self, use, *arguments, **options):
        named = f"domainlist spared = {self.folder}/opt-out" if "+spared" in use else ""
        use = use.replace("$config_dir", str(self.folder))
        self.serve(rules(named, rcpt=f"accept !spf = fail\naccept {use}\ndeny"), *arguments, **options)

    def replace(self, content):
        self.write("next", content).replace(self.folder / "opt-out")

    def forgeries(self):
        """What becomes of one to the domain that has opted out, and of one to another."""
        return [self.policy().ask(recipient=f"bob@{domain}.example", **FORGED)[:3]
                for domain in ("opted-out", "receiver")]

    def errors(self):
        return re.findall(r"error: (.*)", self.daemon.log().replace(f"{self.folder}/", ""))

    def states(self):
        metrics = self.daemon.metrics()
        return [metrics[f'files{{state="{state}"}}'] for state in ("good", "stale", "unusable")]

    def test_the_last_good_content_stays_and_each_change_is_logged_once(self):
        file = self.folder / "opt-out"
        for kind, use in USES.items():
            with self.subTest(kind):
                self.replace(GOOD)
                self.serve_with(use)
                self.assertEqual((self.forgeries(), self.states()), (["DUN", "550"], [1, 0, 0]))
                slips = [(lambda: self.replace(b"receiver.example\ncaf\xe9.example\n"), "opt-out:2: .*not UTF-8"),
                         (lambda: self.replace(b"receiver.example\ncaf\xe9.example\n"), "opt-out:2: .*not UTF-8"),
                         (lambda: self.replace("receiver.example\n\n\0\n"), "opt-out:3: a NUL byte"),
                         (file.unlink, "opt-out: No such file"),
                         (lambda: os.mkfifo(file), "opt-out: not a regular file")]
                for count, (slip, cause) in enumerate(slips, 1):
                    slip()
                    for _ in range(3):
                        self.assertEqual((self.forgeries(), self.states()), (["DUN", "550"], [0, 1, 0]))
                    self.assertEqual(len(self.errors()), count, self.errors())
                    self.assertRegex(self.errors()[-1], f"^{cause}.*; its last good content stays in use$")
                self.replace("receiver.example\n")
                self.assertEqual((self.forgeries(), self.states()), (["550", "DUN"], [1, 0, 0]))
                self.daemon.stop()

    def test_a_file_that_no_mail_has_needed_yet_is_kept_too_and_also_across_reloads(self):
        self.replace(GOOD)
        self.serve_with(USES["list"])
        self.replace(GOOD + "@a.example\n")
        for reloads in range(3):
            self.assertEqual((self.forgeries(), self.states()), (["DUN", "550"], [0, 1, 0]))
            self.assertEqual(self.errors(), ['opt-out:2: "@a.example" is not supported; its last good content '
                                             "stays in use"] * (reloads + 1))
            self.daemon.reload()

    def test_a_reload_forgets_a_file_that_the_rules_no_longer_name(self):
        self.replace(GOOD)
        self.serve_with(USES["list"])
        self.write("spfacl.conf", rules(rcpt="accept"))
        (self.folder / "opt-out").unlink()
        self.daemon.reload()
        self.assertEqual((self.states(), self.errors()), ([0, 0, 0], []))

    def test_mail_that_does_not_need_the_file_reveals_the_slip(self):
        self.replace(GOOD)
        self.serve_with(USES["list"])
        self.replace("@a.example\n")
        policy = self.policy()
        daemon.wait_for(lambda: policy.ask(instance=os.urandom(8).hex()) == "DUNNO" and self.errors())

    def test_without_a_good_copy_only_the_mail_that_needs_the_file_is_deferred(self):
        self.serve_with(USES["list"])
        self.assertEqual((self.forgeries(), self.states()), (["451", "451"], [0, 0, 1]))
        self.assertEqual(self.policy().ask(), "DUNNO")
        self.assertEqual(self.errors(), ["opt-out: No such file or directory; mail that needs this file is deferred"])
        self.replace(GOOD)
        self.assertEqual((self.states(), self.forgeries()), ([1, 0, 0], ["DUN", "550"]))

    def test_a_file_that_is_read_in_two_ways_gets_one_error(self):
        self.serve_with(USES["list"] + "\n" + USES["item"])
        self.assertEqual(len(self.errors()), 1, self.errors())

    def test_a_file_that_the_rules_test_for_may_be_missing(self):
        self.serve_with("condition = ${if exists{$config_dir/opt-out}}\n" + USES["list"])
        self.assertEqual((self.forgeries(), self.states(), self.errors()), (["550", "550"], [0, 0, 0], []))

    @unittest.skipIf(os.getuid(), "the daemon must change its user")
    def test_a_file_that_the_daemon_may_no_longer_read(self):
        self.folder.chmod(0o755)
        self.replace(GOOD)
        self.serve_with(USES["list"], "--user", "nobody", fronts=("postfix",))
        (self.folder / "opt-out").chmod(0o600)
        self.assertEqual(self.forgeries(), ["DUN", "550"])
        self.assertEqual(self.errors(), ["opt-out: Permission denied; its last good content stays in use"])

    def test_lines_that_never_match_are_logged_once_as_lint_words_them(self):
        for use, content, lines in ((USES["list"], ".a.example\n# note\n\na.example OK\n", [1, 4]),
                                    (USES["item"], " b.example\n.a.example: x\n  more\n\n c\n*.d\n", [1, 2, 5, 6])):
            self.replace(GOOD)
            self.serve_with(use)
            self.replace(content + GOOD)
            for _ in range(3):
                self.assertEqual(self.forgeries(), ["DUN", "550"])
            logged = re.findall(r"warning: .*opt-out:(\d+): (.*)", self.daemon.log())
            self.assertEqual([int(line) for line, _ in logged], lines)
            report = " ".join(self.spfacl("lint", "-C", self.folder / "spfacl.conf").stdout.split())
            for _, text in logged:
                self.assertIn(text.split("; ")[0], report)
            self.daemon.stop()

    def test_many_such_lines_do_not_flood_the_log(self):
        self.replace("".join(f"d{n}.example OK\n" for n in range(1000)))
        self.serve_with(USES["list"])
        self.assertEqual(self.daemon.log().count("never matches"), 21)
