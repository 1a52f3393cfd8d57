"""The plug-in with an Exim, or with headers, other than those that it was built for."""
import re
import subprocess
import unittest

import harness

PLUGIN = harness.BUILD / "exim.so"
INTERFACES = {"4.94 and 4.95": ["4.94"], "4.96 to 4.99": ["4.96", "4.99"], "4.100": ["4.100"]}


def ask(release):
    return subprocess.run([harness.BUILD / "obj/test/pretend_exim" / release, PLUGIN], capture_output=True,
                          text=True, check=True, timeout=120).stdout


class Interfaces(harness.Case):
    @unittest.skipUnless(PLUGIN.exists(), "needs Exim's headers")
    def test_it_works_with_one_interface_and_fails_in_words_with_the_others(self):
        refusal = ask("4.0")
        built_for, = re.findall(r"\A2 spfacl: this Exim has another interface than Exim (.*), for which", refusal)
        self.assertIn(built_for, INTERFACES)
        for interface, releases in INTERFACES.items():
            for release in releases:
                self.assertEqual(ask(release), "0 copy of []\n" if interface == built_for else refusal, release)

    def test_headers_that_do_not_fit_leave_out_only_the_plug_in(self):
        self.write("local_scan.h", "#define LOCAL_SCAN_ABI_VERSION_MAJOR 99\n")

        def configure(*options):
            return subprocess.run([harness.SOURCE / "configure", "-q", *options], cwd=self.folder,
                                  capture_output=True, text=True, timeout=600)

        done = configure(f"--with-exim={self.folder}")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn(f"the Exim plug-in is left out: it does not compile with {self.folder}/local_scan.h", done.stderr)
        self.assertRegex((self.folder / "Makefile").read_text(), r"(?m)^EXIM_INCLUDE = *$")
