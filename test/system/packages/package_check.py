"""The package spfacl-libspf2 under Debian's own programs. Run by test/system/packages/stand-in-package,
inside its throw-away root, on a network that has only loopback."""
import contextlib
import os
import pathlib
import re
import shutil
import smtplib
import socket
import subprocess
import sys
import tempfile
import time
import unittest

SOURCE = pathlib.Path(__file__).resolve().parents[3]
SHARED = SOURCE.parent / "shared"
sys.path.insert(0, str(SOURCE / "test/support/testbed"))
import dnsbed  # noqa: E402

if os.environ.get("THROW_AWAY") != "yes" or not os.path.exists("/.ready"):
    sys.exit("this installs packages: run test/system/packages/stand-in-package")
PACKAGES = pathlib.Path(os.environ["PACKAGES"])
CLIENT = "192.0.2.1"
SETTINGS = pathlib.Path("/etc/spfacl/libspf2.conf")
RECORDS = {
    "pass.example": f"ip4:{CLIENT} -all",
    "fail.example": "ip4:198.51.100.1 -all exp=why.example",
    "softfail.example": "~all",
    "neutral.example": "?all",
    "aol.com": "?all",
    "syntax.example": "wrong -all",
    "void.example": "a:a.example a:b.example a:c.example -all",
    "long.example": f"a:a.example a:b.example a:c.example ip4:{CLIENT} -all",
    "plus.example": "exists:%{l}._spf.example -all",
}
ZONE = {
    **{name: [{"TXT": f"v=spf1 {terms}"}] for name, terms in RECORDS.items()},
    "why.example": [{"TXT": "%{i} is not one of ours"}],
    "ann+x._spf.example": [{"A": "127.0.0.2"}],
    "near.example": [{"A": "192.0.3.9"}, {"MX": [10, "mx.near.example"]}],
    "mx.near.example": [{"A": "192.0.4.9"}],
    "broken.example": ["TIMEOUT"],
    "spf.trusted-forwarder.org": ["TIMEOUT"],
    **{f"_dmarc.{name}.example": [{"TXT": "v=DMARC1; p=reject"}] for name in ("pass", "near", "long")},
}
# Prints the header's value, as a milter takes it: for the sender, or else for a guess.
MILTER = """
#include <netinet/in.h>
#include <spf2/spf.h>
#include <stdio.h>
int main(int count, char **words)
{
    SPF_request_t *request = SPF_request_new(SPF_server_new(SPF_DNS_CACHE, 0));
    SPF_response_t *response;
    SPF_request_set_ipv4_str(request, words[1]);
    SPF_request_set_env_from(request, words[2]);
    if (SPF_request_query_mailfrom(request, &response) == SPF_E_NOT_SPF)
        SPF_request_query_fallback(request, &response, "v=spf1 a/16 -all");
    printf("%s\\t%s", SPF_strresult(response->result), response->received_spf_value);
}
"""
PERL = """
$request = Mail::SPF_XS::Request->new({ip_address => $ARGV[0], identity => $ARGV[1]});
$server = Mail::SPF_XS::Server->new({});
$response = $server->process($request);
print join "|", $response->code, $response->reason, $response->explanation;
"""


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=120, **options).stdout


def switch(installed):
    return run("dpkg", *(["-i", *PACKAGES.glob("spfacl-libspf2_*.deb")] if installed else ["-r", "spfacl-libspf2"]))


def wait_for(port):
    for _ in range(600):
        with contextlib.suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", port), timeout=60)
        time.sleep(0.05)
    raise TimeoutError(f"nothing listens on port {port}")


@contextlib.contextmanager
def serving(*command, port):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(port).close()
            yield process
        finally:
            process.terminate()


def exim(main, rules=""):
    """A daemon on Debian's configuration, changed only through the hooks that it offers."""
    pathlib.Path("/etc/exim4/local.acl").write_text(rules)
    pathlib.Path("/etc/exim4/exim4.conf.localmacros").write_text(
        f"CHECK_RCPT_LOCAL_ACL_FILE = /etc/exim4/local.acl\n{main}\n")
    run("update-exim4.conf")
    return serving("exim4", "-bdf", "-odq", "-oX", "127.0.0.1.25", port=25)


def send(sender, helo="h.example"):
    """The reply to RCPT, and the headers of the queued message."""
    with smtplib.SMTP("127.0.0.1", local_hostname=helo, source_address=(CLIENT, 0), timeout=60) as client:
        client.ehlo()
        client.mail(sender)
        code, text = client.rcpt("root@localhost")
        if code != 250:
            return code, " ".join(text.decode().split())
        message = client.data("From: a@b.example\nSubject: x\n\n")[1].decode().split("id=")[1]
    headers = run("exim4", "-Mvc", message)
    run("exim4", "-Mrm", message)
    return code, headers


def spfquery(domain, *options):
    done = subprocess.run(["spfquery.libspf2", "-ip", CLIENT, "-sender", f"ann@{domain}.example", *options],
                          capture_output=True, text=True, timeout=60)
    return done.returncode, done.stdout, done.stderr


def perl(script, *arguments):
    return run("perl", "-MMail::SPF_XS", "-e", script, *arguments)


def dmarc(folder, sender, header="", settings=""):
    """OpenDMARC's result for an unsigned message."""
    (folder / "message").write_text(f"{header}From: {sender}\nSubject: x\n\nx\n")
    (folder / "conf").write_text(f"AuthservID mx\nSocket local:{folder}/socket\n{settings}")
    shown = run("opendmarc", "-c", folder / "conf", "-t", folder / "message", "-vv", stderr=subprocess.STDOUT,
                env={**os.environ, "OPENDMARC_TEST_CLIENTIP": CLIENT, "OPENDMARC_TEST_ENVFROM": sender})
    return (re.findall(r"dmarc=(\w+)", shown) or [shown])[0]


def shape(status, output, errors):
    """What a script may rely on: the status, the result, and the word that starts each other line."""
    *before, result, reply, comment, header = output.splitlines()
    return (status, [line.split(":")[0] for line in before], result, bool(reply), comment.split(":")[0],
            header.split(" (")[0], errors)


class Package(unittest.TestCase):
    maxDiff = None

    def setUp(self):
        SETTINGS.unlink(missing_ok=True)
        self.announced = switch(installed=True)
        self.folder = pathlib.Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.folder)

    def build_milter(self, *flags, name="milter"):
        run("cc", "-x", "c", "-", "-o", self.folder / name, *flags, input=MILTER)
        return self.folder / name

    def check_stock_exim(self, is_ours, expected):
        with exim("CHECK_RCPT_SPF = yes") as daemon:
            loaded = set(re.findall(r"/\S*libspf2\.so", pathlib.Path(f"/proc/{daemon.pid}/maps").read_text()))
            self.assertEqual(["/spfacl/" in path for path in loaded], [is_ours])
            for sender, (code, text) in expected.items():
                reply = send(sender, helo="fail.example")
                self.assertEqual(reply[0], code, (sender, reply))
                self.assertRegex(reply[1], text, sender)

    def test_a_stock_exim_switches_over_and_back(self):
        refused = (550, rf"^\[SPF\] {CLIENT} is not allowed to send mail from")
        unmarked = (250, r"^Received: (?![\s\S]*Received-SPF)")
        both = {"ann@fail.example": refused, "": refused, "ann@gone.example": unmarked,
                "ann@softfail.example": (250, "^Received-SPF: softfail "),
                "ann@neutral.example": (250, "^Received-SPF: neutral ")}
        self.check_stock_exim(True, {
            **both,
            "ann@pass.example": (250, rf"^Received-SPF: pass \(.* permits {CLIENT} .* identity=mailfrom;.*\nReceived: "),
            "ann@broken.example": (451, "^Temporary DNS error while checking SPF"),
            "ann@syntax.example": (250, "^Received-SPF: permerror .*unknown mechanism"),
            "ann@void.example": (250, "^Received-SPF: permerror .*found nothing"),
            "ann+x@plus.example": (250, "^Received-SPF: pass ")})
        switch(installed=False)
        self.check_stock_exim(False, {
            **both,
            "ann@pass.example": (250, rf"^Received-SPF: pass \(.* designates {CLIENT} "),
            "ann@broken.example": unmarked, "ann@syntax.example": unmarked, "ann@void.example": refused})

    def test_the_examples_of_the_specification(self):
        text = re.sub(r"^-", "", (SHARED / "spec/exim-spf.txt").read_text(), flags=re.M)
        forgery, aol, guess, wider_guess = re.findall(r"^/\* -+\n(.*?)^-+ \*/", text, re.M | re.S)
        show = "warn add_header = X-Seen: $spf_result $spf_result_guessed\n add_header = ${authresults{mx}}\n"
        with exim(wider_guess, forgery + aol + guess + show):
            self.assertRegex(send("ann@fail.example")[1], f"^{CLIENT} is not allowed .*identity=ann@fail.example;")
            self.assertEqual(send("ann@aol.com"), (550, "AOL sender, but not from AOL-approved relay."))
            self.assertRegex(send("ann@neutral.example")[1], r"X-Seen: neutral no\n(.*\n)+\s+spf=neutral smtp.mailfrom")
            self.assertRegex(send("ann@near.example")[1], r"X-Seen: pass yes\n(.*\n)+\s+spf=pass \(best guess")
            self.assertIn("X-Seen: neutral yes", send("ann@gone.example")[1])
        with exim("spf_guess = v=spf1 a/24 mx/24 ptr -all", guess):
            self.assertEqual(send("ann@near.example"), (550, f"{CLIENT} doesn't look trustworthy to me"))
        lookup = re.search(r"\$\{lookup .*", text)[0].replace("ip.ip.ip.ip", CLIENT)
        for name, result in [("pass", "pass"), ("void", "permerror"), ("broken", "temperror")]:
            self.assertEqual(run("exim4", "-be", lookup.replace("@domain", f"@{name}.example")), f"{result}\n")

    def test_explanations_and_our_options_reach_exim(self):
        rules = "deny spf = !none\n message = $spf_result: $spf_smtp_comment\n"
        with exim("spf_smtp_comment_template = 100% süß, see%20this %{x} %{d}", rules):
            self.assertEqual(send("ann@fail.example"), (550, f"fail: {CLIENT} is not one of ours"))
            self.assertEqual(send("ann@softfail.example")[1], "softfail: 100% s??, see%20this %{x} softfail.example")
            SETTINGS.write_text("spf_max_void_lookups = 3\n")
            self.assertRegex(send("ann@void.example")[1], "^fail")
            SETTINGS.write_text("spf_max_void_lookups = 3\nwrong\n")
            self.assertRegex(send("ann@void.example")[1], "^permerror")

    def test_a_setuid_exim_has_it_too(self):
        with exim(""):
            self.assertTrue(os.stat("/usr/sbin/exim4").st_mode & 0o4000)
            self.assertEqual(run("exim4", "-be", f"${{lookup{{a@void.example}}spf{{{CLIENT}}}}}", user="nobody", cwd="/"),
                             "permerror\n")

    def test_spfquery_keeps_its_exit_codes_and_shape(self):
        cases = [["pass"], ["fail"], ["softfail"], ["neutral"], ["gone"], ["near"], ["fail", "-rcpt-to", "near.example"],
                 ["fail", "-local", f"ip4:{CLIENT}"], ["fail", "-local", "ip4:198.51.100.2", "-trusted", "1"]]
        ours = [shape(*spfquery(*case)) for case in cases]
        self.assertEqual([spfquery(name)[0] for name in ("broken", "syntax")], [6, 7])
        self.assertEqual([status for status, *_ in ours[-2:]], [3, 3])
        self.assertEqual(spfquery("fail", "-ip", "192.0.4.9", "-rcpt-to", "bob@near.example")[0], 2)
        self.assertEqual([spfquery("plus", "-sender", "ann+x@plus.example", "-max-lookup", limit)[0]
                          for limit in ("1", "-1")], [2, 7])
        switch(installed=False)
        self.assertEqual(ours, [shape(*spfquery(*case)) for case in cases])

    def test_spfd_and_the_small_programs(self):
        with serving("spfd.libspf2", "--tcpport", "5970", port=5970), wait_for(5970) as client:
            client.sendall(f"ip={CLIENT}\nsender=ann@fail.example\n\n".encode())
            self.assertIn(f"result=fail\nreason=mechanism\nsmtp_comment={CLIENT} is not one of ours\n",
                          client.recv(4096).decode())
        example = subprocess.run(["spf_example", "-i", CLIENT, "-s", "ann@fail.example"], capture_output=True, text=True)
        self.assertEqual((example.returncode, example.stdout.split()[0], example.stderr), (3, "fail", ""))
        compiler = subprocess.run(["spftest", "spf", "v=spf1 -all"], capture_output=True, text=True)
        self.assertGreaterEqual(compiler.returncode, 0)
        self.assertIn("does not offer SPF_record_compile", compiler.stdout)

    def test_the_perl_module_checks_senders(self):
        def results():
            return [perl(PERL, CLIENT, f"ann@{name}.example").split("|")[0]
                    for name in ("pass", "fail", "softfail", "neutral", "gone", "long")]

        self.assertEqual(results(), ["pass", "fail", "softfail", "neutral", "none", "permerror"])
        self.assertEqual(perl(PERL, CLIENT, "ann@fail.example"), f"fail|mechanism|{CLIENT} is not one of ours")
        switch(installed=False)
        self.assertEqual(results(), ["pass", "fail", "softfail", "neutral", "none", "pass"])

    def test_the_perl_module_loses_what_the_manual_says(self):
        server = "Mail::SPF_XS::Server->new({})"
        for call in ('compile("v=spf1 -all")', 'expand("%{l}")'):
            self.assertRegex(perl(f"eval {{ {server}->{call} }}; print $@"), "^Failed to compile .*not offered")
        self.assertEqual(perl(f'print {server}->resolver->add("a.example", 16, 0, "x")'), "25")
        self.assertEqual(perl('print Mail::SPF_XS::Server->new({dnstype => 2}) // "undef"'), "undef")

    def test_opendmarc_does_not_take_a_guess_for_a_pass(self):
        milter = self.build_milter("-lspf2")
        for name, expected in [("pass", "pass"), ("near", "fail")]:
            result, value = run(milter, CLIENT, f"ann@{name}.example").split("\t")
            self.assertEqual((result, dmarc(self.folder, f"ann@{name}.example", f"Received-SPF: {value}\n")),
                             ("pass", expected))

    def test_dmarc_fails_for_a_record_past_a_limit(self):
        own_check = "SPFIgnoreResults true\nSPFSelfValidate true\n"
        for installed, expected in [(True, "fail"), (False, "pass")]:
            switch(installed)
            self.assertEqual(dmarc(self.folder, "ann@long.example", settings=own_check), expected)

    def test_the_development_package_lives_beside_that_of_libspf2(self):
        run("dpkg", "-i", *PACKAGES.glob("spfacl-libspf2-dev_*.deb"))
        self.addCleanup(run, "dpkg", "-r", "spfacl-libspf2-dev")
        self.assertEqual(run("dpkg", "--verify", "libspf2-dev"), "")
        flags = run("pkg-config", "--cflags", "--libs", "spfacl-libspf2").split()
        self.assertIn("/spfacl-libspf2/spf2/spf.h", run("cc", "-M", "-x", "c", "-", *flags, input=MILTER))
        self.assertNotIn("spfacl", run("cc", "-M", "-x", "c", "-", input=MILTER))
        self.assertRegex(run(self.build_milter(*flags), CLIENT, "ann@long.example"), "^permerror")

    def test_installing_names_the_programs_that_switch_and_one_that_has_a_runpath(self):
        self.assertRegex(self.announced, r"from their next start:\n(  .*\n)*  /usr/sbin/exim4\n")
        self.assertNotRegex(self.announced, "nothing was found|RUNPATH|this Exim")
        real = pathlib.Path(run("cc", "-print-file-name=libspf2.so").strip()).resolve().parent
        milter = shutil.copy(self.build_milter("-lspf2", f"-Wl,--enable-new-dtags,-rpath,{real}"), "/usr/local/sbin")
        self.addCleanup(os.unlink, milter)
        self.assertIn(f"keep the real libspf2:\n  {milter}\n", switch(installed=True))
        self.assertRegex(run(milter, CLIENT, "ann@long.example"), "^pass")

    def test_compare_still_has_the_real_library(self):
        [program] = PACKAGES.glob("spfacl-*/build/spfacl")
        self.assertIn("fail -> permerror", run(program, "compare", input=f"{CLIENT}\ta@void.example\th\n"))

    def test_no_package_needs_libspf2_and_only_its_headers_pull_in_the_stand_in(self):
        relations = {package.name.split("_")[0]:
                     run("dpkg-deb", "-f", package, "Pre-Depends", "Depends", "Recommends", "Provides")
                     for package in PACKAGES.glob("*.deb") if "dbgsym" not in package.name}
        self.assertGreaterEqual(len(relations), 6)
        self.assertEqual({name: found for name, text in relations.items() if (found := re.findall(r"\S*spf2\S*", text))},
                         {"spfacl-libspf2-dev": ["spfacl-libspf2"]})


if __name__ == "__main__":
    dnsbed.enter_private_network()
    run("ip", "address", "add", CLIENT, "dev", "lo")
    dnsbed.Server(dnsbed.Zone(ZONE))
    unittest.main()
