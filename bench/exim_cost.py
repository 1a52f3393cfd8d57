"""What a check at MAIL adds to a connection of a real Exim daemon: processor time, and waiting.

    exim_cost.py BUILD

One Exim for each way of checking runs beside one that checks nothing, and connections take turns
among them. It needs root and `make check-mta`'s mail servers. Every reply is checked.
"""
import contextlib
import os
import pathlib
import shutil
import smtplib
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator

from daemon_rate import spread

TESTS = pathlib.Path(__file__).resolve().parents[1] / "test"
if len(sys.argv) != 2:
    sys.exit(__doc__)
os.environ["SPFACL_BUILD"] = sys.argv[1]
sys.path += [str(TESTS / folder) for folder in ("system", "support", "support/testbed")]
import daemon  # noqa: E402
import dnsbed  # noqa: E402
import world  # noqa: E402

CONNECTIONS, ROUNDS, WAITS = 200, 3, 3
DELAY, SHORT_TTL = 0.02, 1
PROVIDER = {"_spf.provider.example": "include:a.provider.example include:b.provider.example "
                                     "include:c.provider.example ~all",
            "a.provider.example": "ip4:198.51.100.0/24 ~all",
            "b.provider.example": "ip4:203.0.113.0/24 ~all",
            "c.provider.example": "ip4:192.0.2.0/24 ~all"}
ZONE = {"shop.example": "include:_spf.provider.example -all", **PROVIDER}
LEVELS = 3
CONFIG = """\
{main}
primary_hostname = mx.receiver.example
keep_environment = LD_LIBRARY_PATH
tls_advertise_hosts =
spool_directory = {folder}
log_file_path = {folder}/%slog
local_interfaces = 127.0.0.1
daemon_smtp_ports = {port}
acl_smtp_mail = on_mail
begin acl
on_mail:
  accept  {condition}
"""


def processor_seconds(process: subprocess.Popen) -> float:
    """With the children that it has waited for."""
    fields = pathlib.Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    own = int(pathlib.Path(f"/proc/{process.pid}/schedstat").read_text().split()[0])
    return own / 1e9 + (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


class Way:
    def __init__(self, stack: contextlib.ExitStack, port: int, condition: str, main: str = "",
                 libraries: str = "") -> None:
        folder = world.ROOT / str(port)
        folder.mkdir()
        shutil.chown(folder, "Debian-exim", "Debian-exim")
        config = world.ROOT / f"{port}.conf"
        config.write_text(CONFIG.format(main=main, folder=folder, port=port, condition=condition))
        exim = stack.enter_context(subprocess.Popen(
            [world.SERVERS / "exim4-daemon-heavy/usr/sbin/exim4", "-C", config, "-bdf"],
            env={"LD_LIBRARY_PATH": libraries + world.LIBRARY_PATH}))
        # At SIGTERM it would run the installed Exim to remove its pid file.
        stack.callback(exim.kill)
        self.port, self.processes = port, [exim]
        daemon.wait_for(lambda: world.run("ss", "-Hltn", "sport", "=", f":{port}"))

    def mail(self) -> float:
        """One connection. Gives the seconds that MAIL took."""
        with contextlib.closing(smtplib.SMTP("127.0.0.1", self.port, local_hostname="out.provider.example",
                                             source_address=(world.CLIENTS[0], 0),
                                             timeout=daemon.PATIENCE)) as client:
            client.ehlo()
            start = time.perf_counter()
            reply = client.docmd("MAIL FROM:<ann@shop.example>")
            seconds = time.perf_counter() - start
            # After QUIT, Exim gives the client 200 ms to close first.
            client.putcmd("QUIT")
            client.sock.shutdown(socket.SHUT_WR)
            client.file.read()
        if reply[0] != 250:
            sys.exit(f"the Exim on port {self.port} answered {reply}")
        return seconds

    def seconds(self) -> float:
        return sum(map(processor_seconds, self.processes))


@contextlib.contextmanager
def start_ways() -> Iterator[dict[str, Way]]:
    folder = world.ROOT / "etc"
    folder.mkdir()
    (folder / "spfacl.conf").write_text("primary_hostname = mx.receiver.example\n")
    address = f"SPFACL_SOCKET = {folder}/exim\n"
    ours = "condition = ${SPFACL_SPF{pass}}"
    with contextlib.ExitStack() as stack:
        server = daemon.Daemon(folder, "--socket-mode", "0666", fronts=("exim",), program=world.SPFACL)
        stack.callback(server.stop)
        server.await_log("spfacl: ready")
        ways = {"no check": Way(stack, 2500, ""),
                "libspf2": Way(stack, 2501, "spf = pass"),
                "stand-in": Way(stack, 2502, "spf = pass", libraries=f"{world.ROOT}/usr/lib/spfacl/libspf2:"),
                "plug-in": Way(stack, 2503, ours, world.snippet("exim.md", "plugin", folder)),
                "socket": Way(stack, 2504, ours, address + world.snippet("exim.md", "socket", folder))}
        ways["socket"].processes.append(server.process)
        yield ways


def judge(what: str, values: list[float], most: float) -> None:
    print(f"  {what}: {spread(values, 2)}; target at most {most}: "
          + ("met" if statistics.median(values) <= most else "MISSED"))


def measure_waits(ways: dict[str, Way]) -> None:
    """Our daemon has seen the sender, but its answers have expired."""
    world.DNS.delay = DELAY
    waits: dict[str, list[float]] = {name: [] for name in ways}
    ways["socket"].mail()
    for _ in range(WAITS):
        time.sleep(SHORT_TTL + 0.1)
        for name, way in ways.items():
            waits[name].append(way.mail())
    for name, seconds in waits.items():
        print(f"  {name}: MAIL waits {spread([each * 1000 for each in seconds], 1)} ms")
    for name, most in (("stand-in", LEVELS), ("plug-in", LEVELS), ("socket", 1)):
        judge(f"{name}, round trips", [each // DELAY for each in waits[name]], most)


def milliseconds_a_connection(ways: dict[str, Way]) -> dict[str, float]:
    before = {name: way.seconds() for name, way in ways.items()}
    for _ in range(CONNECTIONS):
        for way in ways.values():
            way.mail()
    time.sleep(0.1)
    return {name: (way.seconds() - before[name]) * 1000 / CONNECTIONS for name, way in ways.items()}


def measure_processor(ways: dict[str, Way]) -> None:
    world.DNS.delay = 0
    rounds = [milliseconds_a_connection(ways) for _ in range(ROUNDS)]
    print(f"  no check: {spread([each['no check'] for each in rounds], 2)} ms of processor time a connection")
    added = {name: [each[name] - each["no check"] for each in rounds] for name in list(ways)[1:]}
    for name, values in added.items():
        print(f"  {name} adds {spread(values, 2)} ms")
    for name, most in (("stand-in", 1), ("plug-in", 1.5)):
        judge(f"{name}, against libspf2", [a / b for a, b in zip(added[name], added["libspf2"])], most)


def main() -> None:
    dnsbed.TTL = SHORT_TTL
    world.DNS.zone = dnsbed.Zone({name: [{"TXT": f"v=spf1 {terms}"}] for name, terms in ZONE.items()})
    with start_ways() as ways:
        measure_waits(ways)
        measure_processor(ways)


main()
