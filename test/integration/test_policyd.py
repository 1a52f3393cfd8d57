"""policyd-spf.conf: each option changes what it should, directly and through `convert`."""
import contextlib
import grp
import os
import pwd
import re
import socket
import stat
import subprocess
import time
import unittest

import authres

import daemon
import harness
from daemon_case import DaemonCase
from milter_client import MilterClient
from test_check import HOSTILE

ZONE = {
    "pass.example": [{"TXT": "v=spf1 ip4:192.0.2.0/24 -all"}],
    "fail.example": [{"TXT": "v=spf1 ip4:203.0.113.0/24 -all"}],
    "nomail.example": [{"TXT": "v=spf1 -all"}],
    "softfail.example": [{"TXT": "v=spf1 ~all"}],
    "neutral.example": [{"TXT": "v=spf1 ?all"}],
    "permerror.example": [{"TXT": "v=spf1 ipv4:192.0.2.1"}],
    "temperror.example": ["TIMEOUT"],
    "silent.example": ["SILENT"],
    "voids.example": [{"TXT": "v=spf1 a mx a +all"}],
    "xn--bcher-kva.example": [{"TXT": "v=spf1 ?all"}],
    "forwarder.example": [{"TXT": "v=spf1 ip4:198.51.100.7 -all"}],
    "relay.forwarder.example": [{"A": "198.51.100.7"}],
    "7.100.51.198.in-addr.arpa": [{"PTR": "other.example"}, {"PTR": "relay.forwarder.example"}],
    "8.100.51.198.in-addr.arpa": [{"PTR": "relay.forwarder.example"}],
}
FORGERY = {"sender": "a@fail.example"}
FORWARDED = {**FORGERY, "client_address": "198.51.100.7"}
REFUSED, SKIPPED = "550 5.7.23 ", "PREPEND X-Comment: SPF skipped by "

# The lines, a request, how the answer starts with them, and how it starts without the last line.
OPTIONS = [
    ("TestOnly = 0", FORGERY, "DUNNO", REFUSED),
    ("defaultSeedOnly = 0", FORGERY, "DUNNO", REFUSED),
    ("HELO_reject = SPF_Not_Pass", {"helo_name": "neutral.example"}, REFUSED, "PREPEND"),
    ("HELO_reject = Softfail", {"helo_name": "softfail.example"}, REFUSED, "PREPEND"),
    ("HELO_reject = Null", {"helo_name": "fail.example"}, "PREPEND", REFUSED),
    ("HELO_reject = False\nHELO_reject = Null", {"sender": "", "helo_name": "fail.example"}, REFUSED,
     "PREPEND Received-SPF: Fail (helo)"),
    ("HELO_reject = No_Check", {"sender": "", "helo_name": "pass.example"}, "DUNNO",
     "PREPEND Received-SPF: Pass (helo)"),
    ("HELO_pass_restriction = known", {**FORGERY, "helo_name": "pass.example"}, "known", REFUSED),
    ("Mail_From_reject = SPF_Not_Pass", {"sender": "a@neutral.example"}, REFUSED, "PREPEND"),
    ("Mail_From_reject = Softfail", {"sender": "a@softfail.example"}, REFUSED, "PREPEND"),
    ("Mail_From_reject = False", FORGERY, "PREPEND Received-SPF: Fail (mailfrom)", REFUSED),
    ("Mail_From_reject = No_Check", FORGERY, "PREPEND Received-SPF: None (helo)", REFUSED),
    ("Mail_From_pass_restriction = FILTER smtp:[::1]:$1\\", {}, "FILTER smtp:[::1]:$1\\", "PREPEND"),
    ("No_Mail = True", FORGERY, "PREPEND", REFUSED),
    ("No_Mail = True\nMail_From_reject = False\nMail_From_reject = Fail", {"sender": "a@nomail.example"},
     REFUSED, "PREPEND"),
    ("Reject_Not_Pass_Domains = x.example, BÜCHER.example.", {"sender": "a@xn--bcher-kva.example"}, REFUSED,
     "PREPEND"),
    ("PermError_reject = True", {"sender": "a@permerror.example"}, "550 5.7.24 ", "PREPEND"),
    ("TempError_Defer = True", {"sender": "a@temperror.example"}, "DEFER_IF_PERMIT 4.7.24 ", "PREPEND"),
    ("Prospective = 203.0.113.1", FORGERY, "DUNNO", REFUSED),
    ("Prospective = 203.0.113.1", {}, REFUSED, "PREPEND"),
    ("skip_addresses = ::ffff:192.0.2.0//120", FORGERY, SKIPPED + "skip_addresses", REFUSED),
    ("skip_addresses = ::1", {**FORGERY, "client_address": "127.0.0.1"}, REFUSED, SKIPPED),
    ("Whitelist = 2001:db8::/32,192.0.2.9/24", FORGERY, SKIPPED + "Whitelist", REFUSED),
    ("HELO_Whitelist = relay.forwarder.example", {**FORWARDED, "helo_name": "relay.forwarder.example"},
     SKIPPED + "HELO_Whitelist", REFUSED),
    ("Domain_Whitelist = temperror.example,forwarder.example", FORWARDED, SKIPPED + "Domain_Whitelist ", REFUSED),
    ("Domain_Whitelist_PTR = " + "x.example," * 12 + "forwarder.example", FORWARDED,
     SKIPPED + "Domain_Whitelist_PTR", REFUSED),
    ("SPF_Enhanced_Status_Codes = No", FORGERY, "550 Message", REFUSED),
    ("Header_Type = AR", {}, "PREPEND Authentication-Results: ", "PREPEND Received-SPF: "),
    ("Header_Type = None", {}, "DUNNO", "PREPEND"),
    ("Header_Type = AR\nAuthserv_Id = id.example", {}, "PREPEND Authentication-Results: id.example; spf=pass",
     f"PREPEND Authentication-Results: {socket.gethostname()};"),
    ("Void_Limit = 3", {"sender": "a@voids.example"}, "PREPEND Received-SPF: Pass",
     "PREPEND Received-SPF: Permerror"),
    ("Mock = True", FORGERY, "PREPEND X-Comment: ", REFUSED),
    ("Mock = True\nMock = False", FORGERY, REFUSED, "PREPEND X-Comment: "),
    ("Reason_Message = {rejectdefer} {{a=$b}} {x}_HAVE_SPF: {spf} \\", FORGERY,
     "550 5.7.23 rejected {a=$b} {x}_HAVE_SPF: SPF fail - not authorized \\",
     "550 5.7.23 Message rejected due to: SPF fail - not authorized. Please see "),
    ("HELO_reject = Null", {"sender": "a@none.example", "helo_name": "pass.example"},
     "PREPEND Received-SPF: None (mailfrom)", "PREPEND Received-SPF: Pass (helo)"),
    ("HELO_pass_restriction = known\nHELO_reject = Null", {**FORGERY, "helo_name": "pass.example"}, REFUSED, "known"),
    ("HELO_reject = Null\nHELO_pass_restriction = known", {"sender": "", "helo_name": "pass.example"}, "known",
     "PREPEND Received-SPF: Pass (helo)"),
    ("Mail_From_reject = No_Check\nHELO_reject = Null", {"helo_name": "pass.example"},
     "PREPEND Received-SPF: None (helo)", "PREPEND Received-SPF: Pass (helo)"),
]


class PolicydCase(harness.Case):
    def setUp(self):
        super().setUp()
        self.dns = harness.DnsServer(ZONE)

    def run_policyd(self, config, *requests):
        return self.spfacl("policyd-spf", self.write("p.conf", config), "--dns-server", self.dns.address,
                           stdin=b"".join(daemon.request(**each) for each in requests))

    def actions(self, config, *requests):
        """The answers, which the converted file must give too."""
        direct = self.run_policyd(config, *requests).stdout
        self.write("rules", self.spfacl("convert", "p.conf").stdout)
        converted = self.spfacl("policy", "-C", "rules", "--dns-server", self.dns.address,
                                stdin=b"".join(daemon.request(**each) for each in requests)).stdout
        self.assertEqual(direct, converted)
        return [reply.removeprefix("action=") for reply in direct.split("\n\n")[:-1]]

    def assertAnswers(self, config, request, start):
        self.assertEqual(self.actions(config, request)[0][:len(start)], start, (config, request))


class Options(PolicydCase):
    def test_each_option_changes_the_answer(self):
        for config, request, with_it, without in OPTIONS:
            with self.subTest(config):
                self.assertAnswers(config, request, with_it)
                self.assertEqual(self.spfacl("lint", "-C", "rules").stdout, "rules: ok\n")
                self.assertAnswers(config.rpartition("\n")[0], request, without)

    def test_each_option_for_one_of_many_users(self):
        """Past the first few users, values come from a row. The answer must not show that."""
        others = "".join(f"u{n}@r.example,Whitelist=10.0.0.{n}\n" for n in range(12))
        extra = [("Reason_Message = {{$x}} _SPFACL \\{spf}{url}}}", FORGERY), ("Void_Limit = 9", {"sender": "a@voids.example"}),
                 ("Domain_Whitelist = a.example,forwarder.example\nLookup_Time = 7", FORWARDED),
                 ("HELO_Whitelist = relay.forwarder.example", {**FORWARDED, "helo_name": "Relay.forwarder.example."}),
                 ("Prospective = 203.0.113.1\nWhitelist = 203.0.113.1", {})]
        for config, request, *_ in OPTIONS + extra:
            line = "me@r.example," + config.replace("\n", "|") + "\n"
            answers = []
            for users in (line, others + line):
                self.write("users", users)
                answers += self.actions("Per_User = text,users", {**request, "recipient": "me@r.example"})
            self.assertEqual(*answers, config)

    def test_reason_url(self):
        url = "Reason_Message = {url}\nReason_URL = https://r.example/?s={0};id={1};ip={2}x;r={3};{{$a}}\n"
        self.write("users", "")
        for more, request, fields in (
                ("", {"sender": "A${x}@fail.example"}, "mfrom;id=a${x}@fail.example;ip=192.0.2.1x;r=receiver.example"),
                ("Hide_Receiver = Yes", {"helo_name": "fail.example"}, "helo;id=fail.example;ip=192.0.2.1x;r=<UNKNOWN>"),
                ("Per_User = text,users\nProspective = 10.0.0.1", FORGERY,
                 "mfrom;id=a@fail.example;ip=10.0.0.1x;r=bob@receiver.example")):
            self.assertEqual(self.actions(url + more, request), [f"{REFUSED}https://r.example/?s={fields};{{$a}}"])
            self.assertEqual(self.spfacl("lint", "-C", "p.conf").stdout, "p.conf: ok\n")
        self.assertEqual(self.actions("Reason_Message = {url}\nReason_URL = {}/{}/{4}", FORGERY),
                         [REFUSED + "mfrom/a@fail.example/{4}"])
        self.assertIn("fails at a brace", self.spfacl("lint", "-C", "p.conf").stdout)

    def test_many_users(self):
        self.write("users", "".join(f"u{n}@r.example,Reason_Message=Ask {n}\ne{n}@r.example,TestOnly=0\n"
                                    for n in range(40_000)))
        answers = self.actions("Per_User = text,users\nDomain_Whitelist = forwarder.example",
                               *({**FORGERY, "recipient": f"{name}@r.example"} for name in ("u0", "u39999", "e39999")),
                               {**FORWARDED, "recipient": "u20@r.example"})
        self.assertEqual(answers[:3], [REFUSED + "Ask 0", REFUSED + "Ask 39999", "DUNNO"])
        self.assertRegex(answers[3], "^" + SKIPPED + "Domain_Whitelist")

    def test_name_whitelists_need_whole_labels_and_a_confirmed_address(self):
        unconfirmed = {**FORGERY, "client_address": "198.51.100.8", "helo_name": "relay.forwarder.example"}
        self.assertAnswers("Domain_Whitelist_PTR = warder.example", FORWARDED, REFUSED)
        self.assertAnswers("Domain_Whitelist_PTR = forwarder.example", unconfirmed, REFUSED)
        self.assertAnswers("HELO_Whitelist = relay.forwarder.example", unconfirmed, REFUSED)

    def test_time_limits(self):
        # An answer takes two seconds, so only the limit of one second makes a difference.
        self.dns = harness.DnsServer(ZONE, delay=2)
        for config, request, start in [
                ("Lookup_Time = 1", {}, "PREPEND Received-SPF: Temperror"),
                ("Domain_Whitelist = forwarder.example\nWhitelist_Lookup_Time = 1", FORWARDED, REFUSED),
                ("Domain_Whitelist = forwarder.example\nLookup_Time = 1", FORWARDED, SKIPPED)]:
            answer = self.run_policyd("HELO_reject = No_Check\n" + config, request).stdout
            self.assertTrue(answer.startswith("action=" + start), answer)

    def test_logging(self):
        def log(config):
            return self.run_policyd(config, {"queue_id": "Q1"}, {"client_address": "nonsense"}).stderr

        signs = ["warning: ", "action=accept", "identity=helo result=none", "reply: action=", "request: sender="]
        for level in range(-1, 6):
            text = log(f"debugLevel = {level}")
            self.assertEqual([sign for sign in signs if sign in text], signs[:level + 1], level)
        self.assertIn("queue_id=Q1", log(""))
        self.assertNotIn("Q1", log("QueueID = False"))
        self.assertIn("would have refused", self.run_policyd("TestOnly = 0", FORGERY).stderr)

    def test_the_lines_that_munin_and_logwatch_count(self):
        def lines(config, *requests):
            return re.findall(r"(?m)^policyd-spf\[\d+\]: (.*)", self.run_policyd(config, *requests).stderr)

        def results(*arguments):
            return [" ".join(re.match(r"(\w+); identity=(\w+);", line).groups()) for line in lines(*arguments)]

        self.assertEqual(lines("", {"instance": 1}, {"instance": 1, "recipient": "x@other.example"}),
                         ["Pass; identity=mailfrom; client-ip=192.0.2.1; helo=client.example; "
                          "envelope-from=ann@pass.example; receiver=receiver.example"])
        self.assertEqual(results("", FORGERY, {"helo_name": "fail.example"}, {"sender": ""},
                                 {"sender": "a@none.example", "helo_name": "pass.example"},
                                 {"sender": "a@temperror.example"}, {"client_address": "127.0.0.1"}),
                         ["Fail mailfrom", "Fail helo", "None helo", "Pass helo", "Temperror mailfrom"])
        self.assertEqual(results("debugLevel = 2", {}), ["None helo", "Pass mailfrom"])
        self.assertEqual(lines("debugLevel = 0", {}), [])
        self.assertTrue(lines("Hide_Receiver = Yes", {})[0].endswith("; receiver=<UNKNOWN>"))
        for text in HOSTILE + ["x; identity=helo"]:
            text = os.fsencode(text.replace("\n", "\r"))
            [line] = lines("", {"sender": text + b"@pass.example", "helo_name": text, "recipient": b"b@" + text})
            self.assertRegex(line, r"^Pass; identity=mailfrom(; [\w-]+=[!-:<-~]+){4}$")

    def test_those_lines_have_the_name_of_policyd_spf_in_syslog(self):
        syslog, launcher = daemon.private_dev(self.folder)
        self.addCleanup(syslog.close)
        subprocess.run([*launcher, harness.SPFACL, "policyd-spf", self.write("p.conf", ""), "--log", "syslog",
                        "--dns-server", self.dns.address], input=daemon.request(), cwd=self.folder,
                       capture_output=True, check=True, timeout=60)
        self.assertRegex(syslog.recv(4096).decode(), r"^<22>.* policyd-spf\[\d+\]: Pass; identity=mailfrom; ")
        self.assertRegex(syslog.recv(4096).decode(), r"^<22>.* spfacl\[\d+\]: postfix rcpt: ")

    def test_logcheck_passes_over_routine_lines_and_shows_the_rest(self):
        syslog, launcher = daemon.private_dev(self.folder)
        self.addCleanup(syslog.close)
        syslog.setblocking(False)
        lines = []

        def collect():
            with contextlib.suppress(BlockingIOError):
                while True:
                    lines.append(re.sub(r"^<\d+>(.{15})", r"\1 mx", syslog.recv(8192).decode()))

        flags = ["--log", "syslog", "--dns-server", self.dns.address]
        for request in ({"queue_id": "Q1"}, FORGERY, {"sender": "", "client_address": "2001:db8::1"},
                        {"sender": "a b@permerror.example"}, {"client_address": "nonsense"}):
            subprocess.run([*launcher, harness.SPFACL, "policyd-spf", self.write("spfacl.conf", "debugLevel = 2"), *flags],
                           input=daemon.request(**request), capture_output=True, check=True, timeout=60)
            collect()
        server = daemon.Daemon(self.folder, *flags, launcher=launcher, fronts=("postfix", "exim"))
        self.addCleanup(server.kill)
        daemon.wait_for(lambda: collect() or lines[-1].endswith("ready"))
        daemon.EximClient(server).call("spf", "pass")
        server.stop()
        collect()
        lines += ["2026-01-02T03:04:05.678901+00:00" + line[15:] for line in lines]
        shown = subprocess.run(["grep", "-E", "-v", "-f", harness.SOURCE / "debian/spfacl.logcheck.ignore.server"],
                               input="\n".join(lines), text=True, capture_output=True, check=True).stdout
        self.assertEqual(shown.splitlines(), [line for line in lines if "]: warning: " in line])
        self.assertGreater(len(lines), 40)

    def test_postfix_may_ask_at_any_stage(self):
        for state, recipient in (("MAIL", ""), ("DATA", ""), ("DATA", "bob@receiver.example")):
            request = {"protocol_state": state, "recipient": recipient}
            self.assertAnswers("", {**FORGERY, **request}, REFUSED)
            self.assertAnswers("", request, "PREPEND Received-SPF: Pass")
            self.assertAnswers("Mail_From_pass_restriction = known", request, "known")


class Headers(PolicydCase):
    def test_the_shapes_that_filters_parse(self):
        envelope = "client-ip=192.0.2.1; helo=client.example; envelope-from=ann@pass.example; receiver="
        self.assertEqual(self.actions("", {"instance": 1}, {"instance": 1, "recipient": "x@other.example"}),
                         [f"PREPEND Received-SPF: Pass (mailfrom) identity=mailfrom; {envelope}receiver.example",
                          "DUNNO"])
        self.assertEqual(self.actions("Hide_Receiver = Yes\nHeader_Type = AR\nAuthserv_Id = id.example", {}),
                         ["PREPEND Authentication-Results: id.example; spf=pass smtp.mailfrom=pass.example "
                          f"({envelope}<UNKNOWN>)"])

    def test_hostile_text_adds_no_key(self):
        texts = [os.fsencode(text.replace("\n", "\r")) for text in HOSTILE + ["identity=helo"]]
        requests = [{"sender": text + b"@pass.example", "helo_name": text, "recipient": b"b@" + text}
                    for text in texts]
        for action in self.actions("", *requests):
            self.assertLessEqual(len(action), 998)
            self.assertEqual(action.count("identity="), 1)
            self.assertEqual(re.findall(r"([\w-]+)=", re.sub(r'"[^"]*"', "", action)),
                             ["identity", "client-ip", "helo", "envelope-from", "receiver"])
        for action in self.actions("Header_Type = AR", *requests):
            results = authres.AuthenticationResultsHeader.parse(action.removeprefix("PREPEND ")).results
            self.assertEqual([(each.method, each.result, each.smtp_mailfrom) for each in results],
                             [("spf", "pass", "pass.example")])


class Files(PolicydCase):
    def test_faults_warn_with_their_line_and_mail_goes_on(self):
        for line, cause in [("HELO_rejcet = Fail", '"HELO_reject"'), ("nonsense", "not NAME = VALUE"),
                            ("Mail_From_reject = Sometimes", "taken as False"), ("Void_Limit = two", "ignored"),
                            ("Whitelist = 1.2.3,::1", '"1.2.3"'), ("Domain_Whitelist = ${x}", "left out"),
                            ("Per_User = sql,x", "text,FILE"), ("Per_User = text,absent", "No such file"),
                            ("defaultSeedOnly = 1", "TestOnly"), ("InternalHosts = /absent", "No such file"),
                            ("HELO_pass_restriction = OK", "relay"), ("UMask = 9", "octal"),
                            ("Authserv_Id = .example", "host name")]:
            done = self.run_policyd(f"# first\n{line}\n", {})
            self.assertRegex(done.stderr, rf"warning: .*p\.conf:2: .*{re.escape(cause)}")
            self.assertIn("action=PREPEND", done.stdout)
        self.assertNotIn("warning", self.run_policyd("", {}).stderr)

    def test_a_missing_file_gives_the_defaults(self):
        done = self.spfacl("policyd-spf", "absent", "--dns-server", self.dns.address, stdin=daemon.request(**FORGERY))
        self.assertIn("action=" + REFUSED, done.stdout)
        self.assertIn("absent does not exist", done.stderr)
        self.assertIn("No such file", self.spfacl("convert", "absent", status=1).stderr)

    def test_as_people_save_it(self):
        text = "Mail_From_reject = Softfail\nWhitelist = 198.51.100.0/24\n"
        clean = self.spfacl("convert", self.write("p.conf", text)).stdout
        for saved in (text.encode("utf-8-sig"), text.encode("utf-16"), text.replace("\n", " \r\n\r\n"),
                      text.strip(), text.replace(" ", "\u00a0"), b"# caf\xe9\n" + text.encode(), text.lower()):
            done = self.spfacl("convert", self.write("p.conf", saved))
            self.assertEqual(done.stdout, clean)
            self.assertEqual([line for line in done.stderr.splitlines() if "policyd-spf 3 ignores" not in line], [])

    def test_per_user(self):
        self.write("users", "# comment\nlax@r.example,Mail_From_reject=False\nlax@r.example,No_Mail=False\n"
                            "trial@r.example,TestOnly=0\n^sales-\\d+@r\\.example$,Whitelist=192.0.2.1,::1\n"
                            "^(@r.example,No_Mail=True\nx@r.example,Mock=True\nno comma\n")
        config = "Per_User = text,users"
        for user, start in [("LAX", "PREPEND Received"), ("trial", "DUNNO"), ("sales-12", SKIPPED),
                            ("x", REFUSED), ("other", REFUSED)]:
            self.assertAnswers(config, {**FORGERY, "recipient": user + "@r.example"}, start)
        self.assertEqual(re.findall(r"warning: users:(\d)", self.run_policyd(config).stderr), list("45678"))

    def test_a_changed_per_user_file_is_noticed(self):
        self.write("users", "")
        command = [harness.SPFACL, "policyd-spf", self.write("p.conf", "Per_User = text,users"),
                   "--dns-server", self.dns.address, "--log-level", "none"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=self.folder,
                              bufsize=0) as process:
            def answer():
                process.stdin.write(daemon.request(**FORGERY))
                return (process.stdout.readline() + process.stdout.readline())[7:10]

            self.assertEqual(answer(), b"550")
            self.write("users", "bob@receiver.example,TestOnly=0")
            self.assertEqual(answer(), b"DUN")
            # Files that are gone for a moment change nothing, and are read when they are back.
            (self.folder / "users").unlink()
            self.assertEqual(answer(), b"DUN")
            self.write("p.conf", "")
            self.write("users", "bob@receiver.example,Mail_From_reject=False")
            time.sleep(1.1)
            self.assertEqual(answer(), b"DUN")
            self.write("p.conf", "Per_User = text,users")
            daemon.wait_for(lambda: answer() == b"PRE")


class Serve(DaemonCase):
    def is_checked(self, ip="192.0.2.1", **macros):
        client = self.milter(ip=ip)
        verdict = client.mail("ann@fail.example", **macros)
        if not verdict.startswith(REFUSED):
            self.assertEqual(client.rcpt(), verdict)
        return verdict.startswith(REFUSED)

    def test_the_same_file_serves_postfix_and_the_milter(self):
        self.serve("debugLevel = 1")
        self.assertStartsWith(self.policy().ask(sender="ann@fail.example"), REFUSED)
        self.assertTrue(self.is_checked())

    def test_the_milter_skips_a_client_that_has_logged_in(self):
        self.serve("debugLevel = 1")
        self.assertFalse(self.is_checked(auth_authen="ann", auth_type="PLAIN"))
        self.assertFalse(self.is_checked(auth_authen="ann"))
        self.assertStartsWith(self.policy().ask(**FORGERY, sasl_username="ann", sasl_method="plain"), REFUSED)

    def test_internal_hosts_by_precision(self):
        self.write("hosts", "203.0.113.0/24\n!203.0.113.0/28 # visitors\n[203.0.113.2]\n")
        self.serve(f"InternalHosts = file:{self.folder}/hosts")
        self.assertEqual([self.is_checked(f"203.0.113.{host}") for host in (1, 2, 99)], [True, False, False])
        self.assertStartsWith(self.policy().ask(sender="ann@fail.example", client_address="203.0.113.2"), REFUSED)

    def test_internal_hosts_by_name(self):
        self.serve("InternalHosts = .example, unknown")
        self.assertFalse(self.is_checked())

    def test_macro_list(self):
        self.serve("MacroList = daemon_name|inbound|backup, other")
        self.assertEqual([self.is_checked(**macros) for macros in
                          ({"daemon_name": "backup"}, {"other": "x", "auth_authen": "ann"}, {"daemon_name": "submission"}, {})],
                         [True, True, False, False])

    def test_socket_pid_file_and_umask(self):
        self.serve(f"Socket = local:{self.folder}/milter\nPidFile = {self.folder}/pid\nUMask = 077", fronts=())
        self.assertTrue(self.is_checked())
        self.assertEqual(int((self.folder / "pid").read_text()), self.daemon.process.pid)
        self.assertEqual([stat.S_IMODE((self.folder / name).stat().st_mode) for name in ("milter", "pid")],
                         [0o700, 0o600])

    def test_an_inet_socket(self):
        port = harness.free_port()
        self.serve(f"Socket = inet:{port}@[127.0.0.1]", fronts=())
        client = MilterClient(socket.create_connection(("127.0.0.1", port)))
        self.addCleanup(client.close)
        client.connect()
        self.assertStartsWith(client.mail("ann@fail.example"), REFUSED)

    @unittest.skipUnless(os.geteuid() == 0, "needs root")
    def test_user_id(self):
        self.serve("UserID = nobody:daemon", fronts=("postfix",))
        with open(f"/proc/{self.daemon.process.pid}/status") as status:
            text = status.read()
        self.assertIn(f"Uid:\t{pwd.getpwnam('nobody').pw_uid}\t", text)
        self.assertIn(f"Gid:\t{grp.getgrnam('daemon').gr_gid}\t", text)
