"""Run the test_*.py files of a folder and close with a count: runner.py [OPTION]... FOLDER."""
import argparse
import concurrent.futures
import fnmatch
import os
import pathlib
import re
import subprocess
import sys
import unittest
from collections.abc import Sequence

HERE = pathlib.Path(__file__).resolve().parent
COUNTS = re.compile(r"^(\d+) passed, (\d+) failed, (\d+) skipped\n\Z", re.M)
# Tests spend much of their time waiting for servers and timeouts.
FILES_A_CORE = 3


def close(passed: int, failed: int, skipped: int) -> int:
    """Prints the closing line, and gives the exit status."""
    print(f"{passed} passed, {failed} failed, {skipped} skipped")
    return 0 if passed and not failed else 1


def run_suite(suite: unittest.TestSuite) -> int:
    result = unittest.TextTestRunner().run(suite)
    failed = {getattr(test, "test_case", test).id() for test, _ in result.failures + result.errors}
    return close(max(0, result.testsRun - len(failed) - len(result.skipped)), len(failed), len(result.skipped))


def run_side_by_side(command: Sequence[object], files: Sequence[str]) -> int:
    """Runs the command once for each file, which is its last argument. It must end as run_suite does."""
    def run(file: str) -> tuple[int, ...]:
        done = subprocess.run([*map(str, command), file], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT, text=True, errors="replace")
        closing = COUNTS.search(done.stdout)
        counts = tuple(map(int, closing.groups())) if closing and done.returncode in (0, 1) else (0, 1, 0)
        if counts[1]:
            print(f"---- {file}\n{COUNTS.sub('', done.stdout)}", flush=True)
        return counts

    with concurrent.futures.ThreadPoolExecutor(FILES_A_CORE * len(os.sched_getaffinity(0))) as pool:
        return close(*map(sum, zip((0, 0, 0), *pool.map(run, files))))


def files_to_run(folder: pathlib.Path, files: str, pattern: str) -> list[str]:
    """A pattern that starts with a file's name spares the others their start-up."""
    names = sorted(path.name for path in folder.glob(files))
    return fnmatch.filter(names, pattern.split(".")[0] + "*") or names


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-k", dest="pattern", default="", help="only tests whose full name contains this")
    parser.add_argument("-p", dest="files", default="test*.py", help="only the files that match this")
    parser.add_argument("--side-by-side", action="store_true", help="several files at once, each in a process")
    parser.add_argument("folder", type=pathlib.Path)
    args = parser.parse_args()
    if args.side_by_side:
        return run_side_by_side([sys.executable, "-B", __file__, args.folder, "-k", args.pattern, "-p"],
                                files_to_run(args.folder, args.files, args.pattern))
    sys.path[:0] = [str(HERE), str(HERE / "testbed")]
    loader = unittest.TestLoader()
    loader.testNamePatterns = [f"*{args.pattern}*"]
    return run_suite(loader.discover(str(args.folder), args.files))


if __name__ == "__main__":
    sys.exit(main())
