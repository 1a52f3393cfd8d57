"""examples/check.c and the C of libspfacl(3), built against the shared library and the public header alone."""
import os
import re
import subprocess

import harness

SYNOPSIS, PROGRAM = re.findall(r"```c\n(.*?)```", (harness.SOURCE / "doc/libspfacl.3.md").read_text(), re.S)


class Example(harness.Case):
    def build(self, source):
        """Gives a function that runs the program for one client."""
        program = self.folder / "check"
        subprocess.run([*os.environ.get("CC", "cc").split(), *os.environ.get("SPFACL_SANITIZE", "").split(),
                        "-std=c11", "-Wall", "-Wextra", "-Werror", f"-I{harness.SOURCE}/include",
                        "-xc", "-", f"-L{harness.BUILD}", f"-Wl,-rpath,{harness.BUILD}",
                        "-lspfacl", "-o", program], input=source, text=True, check=True)
        server = harness.DnsServer({"example.org": [{"TXT": "v=spf1 ip4:192.0.2.1 -all"}]})
        return lambda ip: subprocess.run([program, ip, "ann@example.org", "mail.example.org", server.address],
                                         capture_output=True, text=True, timeout=60)

    def test_it_checks_a_sender(self):
        check = self.build((harness.SOURCE / "examples/check.c").read_text())
        self.assertRegex(check("192.0.2.1").stdout, r"^pass\nReceived-SPF: pass \(")
        self.assertRegex(check("192.0.2.2").stdout, r"^fail\n")
        refused = check("junk")
        self.assertEqual((refused.returncode, refused.stderr), (1, 'check: "junk" is not an IP address\n'))

    def test_the_program_of_the_manual_page_checks_a_sender(self):
        check = self.build(PROGRAM)
        self.assertEqual([(run.returncode, run.stdout, run.stderr) for run in map(check, ("192.0.2.1", "192.0.2.2", "junk"))],
                         [(0, "pass\n", ""), (0, "fail\n", ""), (1, "", '"junk" is not an IP address\n')])

    def test_the_synopsis_has_the_prototypes_that_the_header_starts_with(self):
        def prototypes(text):
            return {"".join(each.split()) for each in re.findall(r"^\w[^;(\n]*\([^;]*;", text, re.M)}

        first_part, _ = (harness.SOURCE / "include/spfacl.h").read_text().split("======== 2.")
        self.assertLessEqual(prototypes(SYNOPSIS), prototypes(first_part))
        self.assertEqual(set(re.findall(r"spfacl_\w+\(", PROGRAM)) - set(re.findall(r"spfacl_\w+\(", SYNOPSIS)), set())
        self.assertEqual(len(prototypes(SYNOPSIS)), SYNOPSIS.count(";"))
