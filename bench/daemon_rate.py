"""Measure `serve --postfix` beside a fixed-line server, and `policy` as spawn(8) runs it.

    daemon_rate.py BUILD

Both log each decision to a file. They run with rules that only refuse failures, and with rules
that add Received-SPF too. Every answer is checked.
"""
import contextlib
import json
import pathlib
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

TESTBED = pathlib.Path(__file__).resolve().parents[1] / "test/support/testbed"
CONNECTIONS, COUNT, ROUNDS = 100, 100_000, 7
OUR_PORT, FIXED_PORT = 10031, 10032
RULES = """\
acl_smtp_rcpt = check_rcpt
begin acl
check_rcpt:
  deny    spf = fail
          message = $spf_smtp_comment
  accept  {}
"""
VARIANTS = (("refusing failures", "", "action=DUNNO"),
            ("and adding Received-SPF", "add_header = $spf_received", "action=PREPEND Received-SPF: {} "))


@contextlib.contextmanager
def server(log: pathlib.Path, *command: object) -> Iterator[None]:
    with log.open("w") as output, subprocess.Popen(list(map(str, command)), stderr=output) as process:
        try:
            for _ in range(500):
                if "ready" in log.read_text():
                    break
                time.sleep(0.01)
            yield
        finally:
            process.terminate()


def spread(values: list[float], digits: int = 0) -> str:
    return (f"{statistics.median(values):,.{digits}f} "
            f"({min(values):,.{digits}f} to {max(values):,.{digits}f})")


def measure_daemon(build: pathlib.Path, work: pathlib.Path) -> None:
    def load(port: int, answers: str) -> dict:
        return json.loads(subprocess.run(
            [build / "obj/bench/policy_load", str(port), work / "requests.policy",
             work / answers, str(CONNECTIONS), str(COUNT)], check=True, stdout=subprocess.PIPE).stdout)

    with (server(work / "our.log", build / "spfacl", "serve", "-C", work / "spfacl.conf",
                 "--dns-server", "127.0.0.1", "--postfix", f"inet:127.0.0.1:{OUR_PORT}"),
          server(work / "fixed.log", build / "obj/bench/fixed_server",
                 f"inet:127.0.0.1:{FIXED_PORT}")):
        load(OUR_PORT, "our.answers")
        rounds = [(load(OUR_PORT, "our.answers"), load(FIXED_PORT, "fixed.answers"))
                  for _ in range(ROUNDS)]
    for name, runs in zip(("serve --postfix", "fixed line"), zip(*rounds)):
        print(f"  {name}, {CONNECTIONS} connections: {spread([run['rate'] for run in runs])} a second, "
              + ", ".join(f"{p} {statistics.median(run[p + '_ms'] for run in runs):.2f} ms"
                          for p in ("p50", "p99")))
    ratios = [ours["rate"] / fixed["rate"] for ours, fixed in rounds]
    print(f"  ratio: {spread(ratios, 2)}; target at least 0.5: "
          + ("met" if statistics.median(ratios) >= 0.5 else "MISSED"))


def measure_policy(build: pathlib.Path, work: pathlib.Path) -> None:
    def rate() -> float:
        with (work / "policy.log").open("w") as log:
            return float(json.loads(subprocess.run(
                [build / "obj/bench/policy_load", "spawn", work / "requests.policy", work / "our.answers",
                 build / "spfacl", "policy", "-C", work / "spfacl.conf", "--dns-server", "127.0.0.1"],
                check=True, stdout=subprocess.PIPE, stderr=log).stdout)["rate"])

    print(f"  policy, one request at a time, from an empty cache: {spread([rate() for _ in range(ROUNDS)])} a second")


def measure(build: pathlib.Path, work: pathlib.Path) -> None:
    results = (work / "expected.txt").read_text().split()
    (work / "fixed.answers").write_text("action=DUNNO\n" * len(results))
    for title, modifier, accepted in VARIANTS:
        answers = ["action=550 " if result == "fail" else accepted.format(result) for result in results]
        (work / "our.answers").write_text("\n".join(answers))
        (work / "spfacl.conf").write_text(RULES.format(modifier))
        print(f"{title}:")
        measure_daemon(build, work)
        measure_policy(build, work)


def main() -> int:
    if len(sys.argv) == 3:
        measure(*map(pathlib.Path, sys.argv[1:]))
        return 0
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as work:
        subprocess.run([sys.executable, TESTBED / "workload", work], check=True)
        return subprocess.run([sys.executable, TESTBED / "with-dns", f"{work}/zone.db", "--",
                               sys.executable, __file__, sys.argv[1], work]).returncode


if __name__ == "__main__":
    sys.exit(main())
