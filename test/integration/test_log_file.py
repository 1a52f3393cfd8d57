"""--log /PATH, and the program under the name policyd-spf: what a container needs."""
import os
import re
import socket
import subprocess
import unittest

import daemon
import harness
from daemon_case import RULES, DaemonCase

TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ "
DECISION = TIME + r"spfacl: postfix rcpt: action=\w+ .* time=[\d.]+ms"
COMMANDS = (["serve", "--postfix", "unix:socket"], ["policy"], ["opensmtpd"])
as_root = unittest.skipUnless(os.geteuid() == 0, "needs root")


class LogCase(DaemonCase):
    def setUp(self):
        super().setUp()
        self.log = self.folder / "log"
        self.flags = ["-C", self.write("spfacl.conf", RULES), "--dns-server", self.dns.address]

    def spawn(self, *command):
        """As spawn(8) does, with one socket for all three streams."""
        ours, theirs = socket.socketpair()
        ours.settimeout(daemon.PATIENCE)
        with theirs:
            process = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs)
        client = daemon.PolicyClient(ours)
        self.addCleanup(process.wait)
        self.addCleanup(client.close)
        return client, process

    def serve_with_log(self, *flags):
        self.daemon = daemon.Daemon(self.folder, "--dns-server", self.dns.address, "--log", self.log, *flags,
                                    fronts=("postfix",))
        self.addCleanup(self.stop_if_running, self.daemon)
        self.await_text(self.log, "spfacl: ready\n")

    def await_text(self, path, text):
        daemon.wait_for(lambda: path.exists() and text in path.read_text(), self.daemon.log)

    def decide(self, name, path):
        self.assertStartsWith(self.policy().ask(sender=f"{name}@fail.example"), "550 ")
        self.await_text(path, f"sender={name}@fail.example")


class Appending(LogCase):
    def test_under_spawn_it_appends_and_the_client_gets_only_replies(self):
        self.log.write_text("earlier\n")
        client, _ = self.spawn(harness.SPFACL, "policy", *self.flags, "--log", self.log)
        self.assertStartsWith(client.ask(sender="eve@fail.example", helo_name="a\x1b[0m\rb"), "550 ")
        client.socket.shutdown(socket.SHUT_WR)
        self.assertEqual(client.replies.read(), b"")
        self.assertRegex(self.log.read_bytes().decode(), rf"\Aearlier\n{DECISION}\n\Z")
        self.assertNotRegex(self.log.read_bytes(), b"[\x1b\r]")

    def test_the_lines_of_many_processes_stay_whole(self):
        requests = self.write("requests", b"".join(daemon.request(helo_name="h" * 200) for _ in range(1000)))

        def start(place, **streams):
            with requests.open() as stdin:
                return subprocess.Popen([harness.SPFACL, "policy", *self.flags, "--log", place], stdin=stdin,
                                        stdout=subprocess.DEVNULL, **streams)

        reading, writing = os.pipe()
        processes = [start(place, stderr=writing) for place in (self.log, "/dev/stderr") * 6]
        os.close(writing)
        with open(reading) as pipe:
            piped = pipe.read()
        self.assertEqual({process.wait() for process in processes}, {0})
        for text in piped, self.log.read_text():
            lines = text.splitlines()
            self.assertEqual([line for line in lines if not re.fullmatch(DECISION, line) or line.count("Z ") > 1], [])
            self.assertEqual(len(lines), 6000)

    def test_bad_rules_and_wrong_usage_reach_it(self):
        self.write("bad.conf", "# mine\nspf_gess = x\n")
        cases = [([*command, *words], status, text) for command in COMMANDS for words, status, text in (
            (["-C", "bad.conf"], 1, "bad.conf:2: "), (["--bogus"], 2, "bogus"), ([], 2, "name the rules"))]
        cases += [(["policyd-spf", "a", "b"], 2, "at most one"), (["polcy"], 2, "polcy")]
        for words, status, text in cases:
            for flag in ["--log", self.log], [f"--log={self.log}"]:
                self.log.unlink(missing_ok=True)
                self.assertIn(text, self.spfacl(*words, *flag, status=status).stderr)
                self.assertRegex(self.log.read_text(), rf"\A{TIME}spfacl: error: .*{text}.*\n\Z")

    def test_a_message_is_not_doubled_on_standard_error(self):
        self.assertEqual(self.spfacl("policy", "--bogus", "--log", "/dev/stderr", status=2).stderr.count("bogus"), 1)

    def test_only_a_whole_path_names_a_file(self):
        self.assertIn("starts with /", self.spfacl("policy", *self.flags, "--log", "log", status=2).stderr)
        self.spfacl("check", "--log", self.log, status=2)
        self.spfacl("policy", *self.flags, "--log", self.log, "--log", "stderr")
        self.assertFalse(self.log.exists())

    def test_mail_goes_on_without_the_file(self):
        os.mkfifo(self.folder / "unread")
        for path in self.folder / "absent/log", self.folder / "unread", "/dev/full":
            done = self.spfacl("policy", *self.flags, "--log", path, stdin=daemon.request() + daemon.request())
            self.assertEqual(done.stdout.count("action=PREPEND"), 2)
            self.assertRegex(done.stderr, rf"\Aspfacl: error: cannot log to {path}: .*\n({DECISION}\n)+\Z")
        self.spfacl(*COMMANDS[0], *self.flags, "--check", "--log", self.folder / "absent/log", status=1)
        self.spfacl(*COMMANDS[0], *self.flags, "--check", "--log", self.log)


class Rotation(LogCase):
    def test_the_daemon_follows_the_name(self):
        self.serve_with_log()
        self.log.rename(self.folder / "log.1")
        self.decide("renamed", self.log)
        self.log.write_text("")
        self.decide("emptied", self.log)
        self.assertRegex(self.log.read_text(), rf"\A{DECISION}\n\Z")
        self.write("spfacl.conf", "spf_gess = x\n")
        self.daemon.process.send_signal(1)
        self.await_text(self.log, "spfacl.conf:1: ")
        self.write("spfacl.conf", RULES)
        self.daemon.process.send_signal(1)
        self.await_text(self.log, "spfacl: reloaded\n")
        self.decide("reloaded", self.log)
        self.assertEqual(self.daemon.log(), "")

    @as_root
    def test_another_user_keeps_the_file_that_root_opened(self):
        self.folder.chmod(0o755)
        self.serve_with_log("--user", "nobody")
        self.decide("first", self.log)
        old = self.log.rename(self.folder / "log.1")
        self.decide("renamed", old)
        old.unlink()
        self.decide("deleted", self.daemon.log_path)
        self.assertEqual(self.daemon.log().count("cannot log to"), 1)
        self.write("log", "").chmod(0o666)
        self.decide("created", self.log)

    @as_root
    def test_a_trial_by_root_leaves_the_file_to_the_owner_of_the_folder(self):
        os.chown(self.folder, 65534, 65534)
        for command in [*COMMANDS[0], "--check"], *COMMANDS[1:]:
            self.log.unlink(missing_ok=True)
            self.spfacl(*command, *self.flags, "--log", self.log)
            self.assertEqual(self.log.stat().st_uid, 65534)
        os.chown(self.log, 0, 0)
        self.spfacl("policy", *self.flags, "--log", self.log)
        self.assertEqual(self.log.stat().st_uid, 0)

    @as_root
    def test_root_follows_no_link_of_another_user(self):
        target = self.write("target", "")
        self.log.symlink_to(target)
        os.lchown(self.log, 65534, 65534)
        self.assertIn("cannot log to", self.spfacl("policy", "--log", self.log, status=2).stderr)
        self.assertEqual(target.read_text(), "")


class OtherName(LogCase):
    def test_as_policyd_spf_it_is_that_command(self):
        link = self.folder / "policyd-spf"
        link.symlink_to(harness.SPFACL)
        client, _ = self.spawn(link, self.write("p.conf", "Mail_From_reject = Fail\n"), "--dns-server",
                               self.dns.address, "--log", self.log)
        self.assertStartsWith(client.ask(sender="eve@fail.example"), "550 5.7.23 ")
        self.assertRegex(self.log.read_text(), rf"(?m)^{TIME}policyd-spf\[\d+\]: ")

    def test_it_needs_no_argument_and_only_that_name_counts(self):
        for name, status in ("policyd-spf", 0), ("/usr/bin/policyd-spf", 0), ("my-policyd-spf", 2):
            done = subprocess.run([name], executable=harness.SPFACL, input=b"", capture_output=True)
            self.assertEqual((done.returncode, done.stdout), (status, b""), done.stderr)
