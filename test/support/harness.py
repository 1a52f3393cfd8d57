"""What the Python tests share: the program under test, scratch files and a loopback DNS server."""
from __future__ import annotations

import collections
import json
import os
import pathlib
import random
import re
import socket
import subprocess
import tempfile
import unittest
from typing import Any

import dnsbed

SOURCE = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ.get("SPFACL_BUILD", SOURCE / "build")).resolve()
SPFACL = BUILD / "spfacl"
SANITIZED = bool(os.environ.get("SPFACL_SANITIZE"))

# A sanitizer's report must not pass for the program's own exit status 1.
for _variable in ("ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS"):
    os.environ[_variable] = "exitcode=99:" + os.environ.get(_variable, "")


def snippet(page: str, name: str) -> str:
    """A block of the manual that is marked for the tests."""
    block, = re.findall(rf"<!-- snippet: {name} -->\n```\n(.*?)```", (SOURCE / "doc" / page).read_text(), re.S)
    return block


_claims: collections.deque[socket.socket] = collections.deque()


def free_port() -> int:
    """A loopback port that is free for both TCP and UDP, and that no test in another process is given."""
    # Below those that the kernel hands out, since a client could take one of them at any moment.
    for port in random.sample(range(12000, 32000), 100):
        claim = socket.socket(socket.AF_UNIX)
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            try:
                claim.bind(f"\0spfacl-test-port-{port}")
                tcp.bind(("127.0.0.1", port))
                udp.bind(("127.0.0.1", port))
            except OSError:
                claim.close()
                continue
        _claims.append(claim)
        if len(_claims) > 16:
            _claims.popleft().close()
        return port
    raise OSError("no free port on loopback")


class DnsServer(dnsbed.Server):
    """Serves `zonedata` on loopback until the tests end; pass `address` to --dns-server."""

    def __init__(self, zonedata: dict, delay: float = 0.0) -> None:
        port = free_port()
        super().__init__(dnsbed.Zone(zonedata), port=port, delay=delay)
        self.address = f"127.0.0.1:{port}"


class Case(unittest.TestCase):
    """A test with a scratch folder, which is also the program's working directory."""

    maxDiff = None

    def setUp(self) -> None:
        scratch = tempfile.TemporaryDirectory(prefix="spfacl-")
        self.addCleanup(scratch.cleanup)
        self.folder = pathlib.Path(scratch.name)

    def write(self, name: str, content: str | bytes) -> pathlib.Path:
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def spfacl(self, *arguments: Any, stdin: str | bytes = "", status: int = 0,
               **options: Any) -> subprocess.CompletedProcess:
        """Run the program and require `status`. Output is text; stray bytes are surrogates."""
        done = subprocess.run([SPFACL, *arguments], capture_output=True, timeout=120,
                              input=stdin.encode() if isinstance(stdin, str) else stdin,
                              cwd=self.folder, **options)
        done.stdout = done.stdout.decode(errors="surrogateescape")
        done.stderr = done.stderr.decode(errors="surrogateescape")
        self.assertEqual(done.returncode, status, f"{arguments}\n{done.stdout}{done.stderr}")
        return done

    def json(self, *arguments: Any, **options: Any) -> Any:
        return json.loads(self.spfacl(*arguments, "--json", **options).stdout)
