"""spfacl reads resolv.conf and RES_OPTIONS itself, and must take from them what glibc takes."""
import os
import platform
import random
import subprocess
import unittest

import harness

READERS = harness.BUILD / "obj/test/integration/resolv_conf_readers"
LIBRARY, VERSION = platform.libc_ver()

ADDRESSES = ["192.0.2.1", "192.0.2.2", "127.0.0.53", "0.0.0.0", "127.1", "0x7f.1", "010.0.0.1", "3221225985",
             "192.0.2.08", "192.0.2.256", "192.0.2.1.", "1.2.3.4.5", "192.0.2.1:53", "192.0.2.1#53", "192.0.2.1;x",
             "192.0.2.1,192.0.2.2", "192.0.2.1%lo", "+1", "0x", "4294967296", "ns.example", "", "::1", "::",
             "2001:DB8::53", "[::1]", "[::1]:53", "::ffff:192.0.2.1", "::ffff:192.0.2.01", "1::2::3", "fe80::53",
             "fe80::53%lo", "fe80::53%1", "fe80::53%099", "fe80::53%", "fe80::53%nowhere0", "fe80::53%lo%lo",
             "fe80::53%4294967296", "fe80::53%+1", "2001:db8::1%lo", "2001:db8::1%77", "ff02::1%lo", "ff01::1%lo", "%lo"]
OPTIONS = ["timeout:1", "timeout:5", "timeout:30", "timeout:31", "timeout:0", "timeout:-3", "timeout:", "timeout: 7",
           "timeout:2s", "timeout:+4", "timeout:010", "timeout=3", "TIMEOUT:3", "xtimeout:3", "attempts:1", "attempts:2",
           "attempts:5", "attempts:6", "attempts:0", "attempts:x", "attempts:3,rotate", "rotate", "rotated", "rotat",
           "Rotate", "use-vc", "use-vc:0", "usevc", "ndots:2", "edns0", "trust-ad", "no-reload", "#", ";", "-"]
# A minus turns a flag off since glibc 2.41, and meant nothing before.
if LIBRARY == "glibc" and tuple(map(int, VERSION.split(".")[:2])) >= (2, 41):
    OPTIONS += ["-rotate", "-use-vc", "--rotate", "-timeout:3"]
ORDINARY = "# By hand\nsearch example.org\nnameserver 192.0.2.1\nnameserver 2001:db8::1\noptions timeout:2 rotate\n"


@unittest.skipUnless(LIBRARY == "glibc", "needs glibc")
class LikeGlibc(harness.Case):
    def setUp(self):
        super().setUp()
        (self.folder / "etc").mkdir()

    def read(self, text, options=None):
        if text is not None:
            self.write("etc/resolv.conf", text)
        environment = {name: value for name, value in os.environ.items() if name != "RES_OPTIONS"}
        if options is not None:
            environment["RES_OPTIONS"] = options
        done = subprocess.run([*([] if os.geteuid() == 0 else ["unshare", "-r"]), READERS, self.folder],
                              capture_output=True, text=True, env=environment, timeout=120)
        self.assertEqual(done.returncode, 0, done.stderr)
        ours, glibc = (line.split(": ", 1)[1] for line in done.stdout.splitlines())
        self.assertEqual(ours, glibc, (text and text[:400], options))
        return ours

    def test_an_ordinary_file(self):
        self.assertEqual(self.read(ORDINARY), "192.0.2.1 2001:db8::1 timeout:2 attempts:2 rotate")
        self.assertEqual(self.read(ORDINARY, "attempts:4 use-vc timeout:9"),
                         "192.0.2.1 2001:db8::1 timeout:9 attempts:4 rotate use-vc")

    def test_without_a_file_to_read(self):
        self.assertEqual(self.read(None, "attempts:1"), "127.0.0.1 timeout:5 attempts:1")
        path = self.folder / "etc/resolv.conf"
        for target in "nowhere", "resolv.conf", "/etc":
            path.symlink_to(target)
            self.read(None)
            path.unlink()

    def test_files_as_other_systems_save_them(self):
        for text in ["", ORDINARY.rstrip(), ORDINARY.replace("\n", "\r\n"), ORDINARY.replace("\n", "\r"),
                     ORDINARY.upper(), ORDINARY.replace(" ", "\xa0"), ORDINARY.encode("utf-16"),
                     "\ufeffnameserver 192.0.2.9\n" + ORDINARY, "#" * 2_000_000 + "\n" + ORDINARY,
                     "nameserver" + " " * 10_000 + "192.0.2.9\n", "nameserver 192.0.2.9\n" * 500]:
            self.read(text)

    def test_each_address_and_option(self):
        for address in ADDRESSES:
            self.read(f"nameserver {address}\nnameserver 192.0.2.99\n")
        for option in OPTIONS:
            self.assertEqual(self.read(f"options {option}\n"), self.read("", option))

    def test_random_files(self):
        pick = random.Random(53)

        def blank():
            return pick.choice([" "] * 6 + ["\t", " \t ", "", "\v"])

        def options():
            return "".join(blank() + option for option in pick.sample(OPTIONS, pick.randrange(4)))

        def line():
            words = pick.choice(["nameserver" + blank() + pick.choice(ADDRESSES)] * 4 + ["options" + options()] * 2 +
                                ["domain example.org", "nameservers 192.0.2.7", "option rotate", ""])
            return (pick.choice([""] * 12 + [" ", "#", ";", "\0"]) + words +
                    pick.choice([""] * 8 + [" ", "\r", " \r", "\f", " # rotate", "\0 use-vc"]))

        readings = {self.read("\n".join(line() for _ in range(pick.randrange(9))) + pick.choice(["\n", ""]),
                              pick.choice([None, options()])) for _ in range(300)}
        self.assertGreater(len(readings), 100)
