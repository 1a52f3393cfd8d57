"""Postfix and Exim read what `spfacl networks` writes, with the lines of spfacl(1)."""
import pathlib
import subprocess
import tempfile
import unittest

import world

ZONE = ('a.example. TXT "v=spf1 -ip4:192.0.2.5 ip4:192.0.2.0/24 ip6:2001:db8::/48 -all"\n'
        'b.example. TXT "v=spf1 ip4:198.51.100.7 ip6:::2 -all"\n')
LISTED = {"192.0.2.0": True, "192.0.2.4": True, "192.0.2.5": False, "192.0.2.255": True, "192.0.3.0": False,
          "198.51.100.7": True, "2001:db8:0:ffff::1": True, "2001:db8:1::": False, "::2": True, "::3": False}


class Networks(unittest.TestCase):
    def make_list(self, snippet):
        self.folder = pathlib.Path(tempfile.mkdtemp(dir=world.ROOT))
        self.folder.chmod(0o755)
        (self.folder / "zone").write_text(ZONE)
        (self.folder / "senders").write_text("a.example\nb.example\n")
        world.run(world.SPFACL, *world.snippet("spfacl.1.md", snippet, self.folder).split()[1:],
                  "--zone", self.folder / "zone")

    def server(self, *command, stdin):
        return subprocess.run([str(word) for word in command], input=stdin, text=True, capture_output=True,
                              check=True, env={"LD_LIBRARY_PATH": world.LIBRARY_PATH})

    def test_postmap_reads_the_table(self):
        self.make_list("postscreen-table")
        home = world.SERVERS / "postfix"
        for name, text in (("main.cf", f"meta_directory = {self.folder}\nshlib_directory = {home}/usr/lib/postfix\n"
                                       "compatibility_level = 3.6\n"), ("dynamicmaps.cf", "")):
            (self.folder / name).write_text(text)
            world.run("touch", "-d", "@0", self.folder / name)
        done = self.server(home / "usr/sbin/postmap", "-c", self.folder, "-q", "-",
                           f"cidr:{self.folder}/senders.cidr", stdin="\n".join(LISTED) + "\n")
        self.assertEqual((done.stdout, done.stderr), ("".join(f"{ip}\tpermit\n" for ip in LISTED if LISTED[ip]), ""))

    def test_exim_reads_the_plain_form(self):
        self.make_list("host-list")
        (self.folder / "exim.conf").write_text(
            "primary_hostname = mx.example\nkeep_environment = LD_LIBRARY_PATH\ntls_advertise_hosts =\n"
            f"spool_directory = {self.folder}\nacl_smtp_mail = m\nbegin acl\nm:\n"
            + world.snippet("spfacl.1.md", "host-list-rule", self.folder))
        for ip, is_listed in LISTED.items():
            done = self.server(world.SERVERS / "exim4-daemon-light/usr/sbin/exim4", "-C", self.folder / "exim.conf",
                               "-bh", ip, stdin="HELO h.example\nMAIL FROM:<a@a.example>\nQUIT\n")
            self.assertEqual(done.stdout.splitlines()[-2][:3], "250" if is_listed else "550", (ip, done.stdout))
