"""Run a suite in the openspf.org format against spfacl, over DNS on loopback."""
from __future__ import annotations

import argparse
import json
import pathlib
import subprocess
import sys

import yaml

TESTS = pathlib.Path(__file__).resolve().parents[1]
sys.path[:0] = [str(TESTS / "support"), str(TESTS / "support/testbed")]
import dnsbed  # noqa: E402
import harness  # noqa: E402


def original_entry(name: str, entry: dict | str) -> dict | str:
    """Debian's copy spells two kinds of entry in the way of the Go library that it comes with."""
    if entry == {"TIMEOUT": True}:
        return "TIMEOUT"
    return {"CNAME": name} if entry == {"CNAMELOOP": True} else entry


def fault(spfacl: str, server: str, case: dict) -> str:
    """Say what is wrong with the answer to one case, or nothing. A `skip` key is not obeyed."""
    done = subprocess.run([spfacl, "check", "--json", "--dns-server", server,
                           "--default-explanation", "DEFAULT", "--ip", str(case["host"]),
                           "--sender", case["mailfrom"] or "", "--helo", case["helo"]],
                          capture_output=True, timeout=60, stdin=subprocess.DEVNULL)
    if done.returncode:
        return f"exit status {done.returncode}: {done.stderr.decode(errors='replace').strip()}"
    answer = json.loads(done.stdout)
    allowed = case["result"] if isinstance(case["result"], list) else [case["result"]]
    if answer["result"] not in allowed:
        return f"want {' or '.join(allowed)}, got {answer['result']}"
    if case.get("explanation") not in (None, answer.get("explanation")):
        return f"want explanation {case['explanation']!r}, got {answer.get('explanation')!r}"
    return ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spfacl")
    parser.add_argument("suite", type=pathlib.Path)
    args = parser.parse_args()
    server = harness.DnsServer({})
    passed = failed = 0
    for scenario in yaml.safe_load_all(args.suite.read_bytes()):
        server.zone = dnsbed.Zone({name: [original_entry(name, entry) for entry in entries]
                                   for name, entries in scenario["zonedata"].items()})
        for name, case in scenario["tests"].items():
            if why := fault(args.spfacl, server.address, case):
                print(f"FAIL {name}: {why}")
            passed, failed = passed + (not why), failed + bool(why)
    print(f"{passed} passed, {failed} failed")
    return 1 if failed or not passed else 0


if __name__ == "__main__":
    sys.exit(main())
