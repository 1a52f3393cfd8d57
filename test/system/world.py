"""A private machine for mail servers: its own network, DNS, accounts, /dev/log and spfacl.

Importing this module enters it. Nothing that happens there is seen outside.
"""
import atexit
import os
import pathlib
import shutil
import subprocess
import sys
import tempfile
import threading

import daemon
import dnsbed
import harness

if os.geteuid() != 0:
    sys.exit("the mail server tests need root")
dnsbed.enter_private_network()

CLIENTS = ("192.0.2.1", "2001:db8::1")
ROOT = pathlib.Path(tempfile.mkdtemp(prefix="spfacl-mta-"))
SERVERS = ROOT / "servers"
SPFACL = ROOT / "usr/bin/spfacl"
PLUGIN = ROOT / "usr/lib/spfacl/exim.so"
SYSLOG: list[str] = []


def run(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, text=True,
                          stdout=subprocess.PIPE).stdout


def snippet(page: str, name: str, folder: pathlib.Path) -> str:
    """Lines from the manual, with the paths of this machine, and `folder` for /etc/spfacl."""
    return harness.snippet(page, name).replace("/usr/", f"{ROOT}/usr/").replace("/etc/spfacl", str(folder))


def _install() -> None:
    prefix, stage = ROOT / "usr", ROOT / "stage"
    run("make", "-s", "-C", harness.BUILD, "install", f"DESTDIR={stage}", f"prefix={prefix}",
        f"bindir={prefix}/bin", f"libdir={prefix}/lib", f"datadir={prefix}/share",
        f"sysconfdir={prefix}/etc")
    pathlib.Path(f"{stage}{prefix}").rename(prefix)


def _collect_syslog() -> tuple:
    log, launcher = daemon.private_dev(ROOT)
    log.settimeout(None)

    def collect() -> None:
        while True:
            SYSLOG.append(log.recv(1 << 16).decode("latin-1"))

    threading.Thread(target=collect, daemon=True).start()
    return launcher


def _mount_servers() -> str:
    """The build folder may be closed to the servers' accounts. Returns their library path."""
    fetched = pathlib.Path(os.environ.get("MAIL_SERVERS", harness.BUILD / "mail-servers")).resolve()
    SERVERS.mkdir()
    run("mount", "--bind", "-o", "ro", fetched, SERVERS)
    atexit.register(run, "umount", "--lazy", SERVERS)
    for name in "passwd", "group":
        run("mount", "--bind", SERVERS / name, f"/etc/{name}")
    return (SERVERS / "library-path").read_text().strip().replace(str(fetched), str(SERVERS))


os.umask(0o022)
ROOT.chmod(0o755)
atexit.register(shutil.rmtree, ROOT)
_install()
LIBRARY_PATH = _mount_servers()
LAUNCHER = _collect_syslog()
for _address in CLIENTS:
    run("ip", "address", "add", _address, "dev", "lo", *(["nodad"] if ":" in _address else []))
DNS = dnsbed.Server(dnsbed.Zone({
    **daemon.ZONE,
    **{f"{number}.silent.example": [{"TXT": "SILENT"}] for number in range(8)},
    "explains.example": [{"TXT": "v=spf1 -all exp=why.explains.example"}],
    "why.explains.example": [{"TXT": "100%% $%%{lc:X} %%s for %{l}"}],
}))
