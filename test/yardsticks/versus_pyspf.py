"""Compare spfacl with pyspf on seeded random zones and envelopes.

A difference is settled when pyspf gives our result once its known departures from RFC 7208 are
mended (oracle.py cites the section for each). Any other difference fails the run.
"""
from __future__ import annotations

import argparse
import collections
import pathlib
import random
import subprocess
import sys
import tempfile

import oracle
from zones import Envelope, World, master_file

CASES_A_WORLD = 20
WORLDS_A_RUN = 250
EVERYTHING = frozenset(oracle.DEPARTURES)


def our_results(spfacl: str, worlds: list[World], envelopes: list[Envelope]) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        zone = pathlib.Path(folder, "zone")
        zone.write_text("".join(master_file(world.zone) for world in worlds))
        lines = "".join(f"{each.ip}\t{each.sender}\t{each.helo}\n" for each in envelopes)
        return subprocess.run([spfacl, "check", "--batch", "--zone", zone], input=lines, text=True,
                              stdout=subprocess.PIPE, check=True).stdout.split()


def settle(world: World, envelope: Envelope, ours: str) -> str | None:
    """Name what explains the case, or nothing."""
    if oracle.result(world.zone, envelope, EVERYTHING) != ours:
        return None
    if oracle.result(world.zone, envelope) == ours:
        return f"equal: {ours}"
    for departure in oracle.DEPARTURES:
        if oracle.result(world.zone, envelope, EVERYTHING - {departure}) != ours:
            return f"{departure} (section {oracle.DEPARTURES[departure]})"
    return "several of the departures at once"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spfacl")
    parser.add_argument("--cases", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    rng = random.Random(args.seed)
    tally: collections.Counter[str] = collections.Counter()
    failed = 0
    for left in range(args.cases // CASES_A_WORLD, 0, -WORLDS_A_RUN):
        worlds = [World(rng, number) for number in range(min(left, WORLDS_A_RUN))]
        cases = [(world, world.envelope()) for world in worlds for _ in range(CASES_A_WORLD)]
        results = our_results(args.spfacl, worlds, [envelope for _, envelope in cases])
        assert len(results) == len(cases)
        for (world, envelope), ours in zip(cases, results):
            if reason := settle(world, envelope, ours):
                tally[reason] += 1
                continue
            failed += 1
            print(f"FAIL {envelope}: spfacl {ours}, pyspf {oracle.result(world.zone, envelope, EVERYTHING)}")
            if failed == 1:
                print(master_file(world.zone))
    for reason, count in tally.most_common():
        print(f"{count:7} {reason}")
    print(f"{sum(tally.values())} passed, {failed} failed")
    return 1 if failed or not tally else 0


if __name__ == "__main__":
    sys.exit(main())
