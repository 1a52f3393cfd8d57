"""Run as root, `lint` and `serve --check` warn of the files that the service could not read."""
import os
import pathlib
import pwd
import tempfile
import unittest

import harness

FILES = {"rules": ".include DIR/included\nacl_smtp_rcpt = a\nbegin acl\na:\naccept domains = DIR/sub/list\n"
                  "accept condition = ${lookup{$domain}lsearch{keys}}\n",
         "included": "spf_timeout = 5s\n", "sub/list": "lsearch;DIR/inner\n", "inner": "", "keys": "",
         "policyd-spf.conf": "Per_User = text,DIR/users\nInternalHosts = DIR/hosts\n", "users": "", "hosts": ""}


@unittest.skipIf(os.getuid(), "only root can read what the service cannot")
class Access(harness.Case):
    def fill(self, parent):
        scratch = tempfile.TemporaryDirectory(dir=parent)
        self.addCleanup(scratch.cleanup)
        folder = pathlib.Path(scratch.name)
        (folder / "sub").mkdir()
        for name, text in FILES.items():
            (folder / name).write_text(text.replace("DIR", str(folder)))
        for path in folder, *folder.rglob("*"):
            path.chmod(0o755)
        return folder

    def checked(self, rules, *flags):
        done = self.spfacl("serve", "--check", "-C", rules, "--postfix", "unix:socket", *flags)
        return sorted(line.partition("warning: ")[2].partition("; ")[0] for line in done.stderr.splitlines())

    def warnings(self, rules):
        findings = self.json("lint", "-C", rules)["reports"][0]["findings"]
        self.assertLessEqual({(each["code"], each["severity"]) for each in findings},
                             {("unreadable-by-service", "warning")})
        self.assertEqual(self.checked(rules), sorted(each["message"] for each in findings))
        return self.checked(rules)

    def test_each_kind_of_file_and_each_folder_on_the_way(self):
        folder = self.fill("/run")
        for name in *FILES, "sub":
            rules = folder / ("policyd-spf.conf" if name in ("policyd-spf.conf", "users", "hosts") else "rules")
            self.assertEqual(self.warnings(rules), [])
            (folder / name).chmod(0o750)
            file = "sub/list" if name == "sub" else name
            self.assertEqual(self.warnings(rules), [f"the service cannot read {folder}/{file}, "
                                                    f"because the permissions of {folder}/{name} are 750"])
            (folder / name).chmod(0o755)

    def test_the_sandbox_hides_a_file_or_the_target_of_a_link(self):
        hidden, folder = self.fill("/var/tmp"), self.fill("/run")
        self.assertEqual([text.partition(", ")[2] for text in self.warnings(hidden / "rules")],
                         ["because its sandbox hides /var/tmp"] * 5)
        (folder / "keys").unlink()
        (folder / "keys").symlink_to(hidden / "keys")
        self.assertEqual(self.warnings(folder / "rules"),
                         [f"the service cannot read {folder}/keys, because its sandbox hides /var/tmp"])

    def test_a_named_user_has_its_own_rights_and_no_sandbox(self):
        folder = self.fill("/var/tmp")
        (folder / "keys").chmod(0o640)
        self.assertEqual(self.checked(folder / "rules", "--user", "nobody"),
                         [f"nobody cannot read {folder}/keys, because the permissions of {folder}/keys are 640"])
        nobody = pwd.getpwnam("nobody")
        for owner in (nobody.pw_uid, 0), (0, nobody.pw_gid):
            os.chown(folder / "keys", *owner)
            self.assertEqual(self.checked(folder / "rules", "--user", "nobody"), [])

    def test_the_folder_of_a_draft_is_not_judged_but_its_files_are(self):
        folder = self.fill("/tmp")
        folder.chmod(0o700)
        self.assertEqual(self.warnings(folder / "rules"), [])
        (folder / "keys").chmod(0o600)
        self.assertEqual(len(self.warnings(folder / "rules")), 1)
