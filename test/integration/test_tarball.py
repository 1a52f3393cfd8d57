"""`make dist` gives the same bytes for the same files."""
import os
import subprocess
import tarfile

import harness


class Tarball(harness.Case):
    def pack(self, source, **environment):
        subprocess.run(["make", "-s", "-f", harness.BUILD / "Makefile", "-o", "Makefile", "-o", "config.status",
                        f"srcdir={source}", "dist"], cwd=self.folder, check=True, timeout=600,
                       env={**os.environ, "MAKEFLAGS": "", **environment})
        tarball, = self.folder.glob("*.tar.gz")
        return tarball

    def test_dates_permissions_and_leftovers_do_not_show(self):
        tarball = self.pack(harness.SOURCE)
        first = tarball.read_bytes()
        subprocess.run(["tar", "-xzf", tarball], cwd=self.folder, check=True)
        copy = self.folder / tarball.name[:-len(".tar.gz")]
        for number, path in enumerate(copy.rglob("*")):
            os.utime(path, (0, 1_000_000_000 + number))
            path.chmod(path.stat().st_mode & 0o700 | 0o020)
        for leftover in "doc/.exim.md.swp", "doc/exim.md~", "doc/#exim.md#", "base/ip.c.orig", "base/ip.c.rej":
            (copy / leftover).touch()
        self.assertTrue(self.pack(copy, GZIP="-9", TAR_OPTIONS="--exclude=doc").read_bytes() == first)
        with tarfile.open(tarball) as members:
            self.assertEqual({member.mode for member in members}, {0o644, 0o755})
        # gzip's header has a field for a date.
        self.assertEqual(first[4:8], bytes(4))
