"""released_tests.py RELEASED: runs a release's integration tests on the program in SPFACL_BUILD.

The file `corrected` names the tests that hold a result which has been corrected, or that are no
promise. Each must still fail, so that the list cannot outlive its reasons.
"""
import pathlib
import sys
import unittest
from collections.abc import Iterator

HERE = pathlib.Path(__file__).resolve().parent
# These measure the program or read its source.
NO_PROMISE = ("test_manual.", "test_soak.", "test_out_of_memory.")


def flatten(suite: unittest.TestSuite) -> Iterator[unittest.TestCase]:
    for test in suite:
        yield from flatten(test) if isinstance(test, unittest.TestSuite) else [test]


def main(released: pathlib.Path) -> int:
    sys.path[:0] = [str(released / "test" / name) for name in ("support", "testbed", "support/testbed")]
    lines = (HERE / "corrected").read_text().splitlines()
    corrected = {line for line in lines if line and not line.startswith("#")}
    result = unittest.TestResult()
    found = flatten(unittest.TestLoader().discover(str(released / "test/integration")))
    unittest.TestSuite(test for test in found if not test.id().startswith(NO_PROMISE)).run(result)
    failed = {getattr(test, "test_case", test).id(): text for test, text in result.failures + result.errors}
    for name in sorted(failed.keys() - corrected):
        print(f"FAIL: {name}\n{failed[name]}")
    for name in sorted(corrected - failed.keys()):
        print(f"FAIL: {name} is listed as corrected, but passes or is gone")
    wrong = len(failed.keys() ^ corrected)
    print(f"{len(corrected)} released tests hold a result that has been corrected")
    print(f"{result.testsRun - len(failed)} passed, {wrong} failed, {len(result.skipped)} skipped")
    return 1 if wrong or result.skipped or not result.testsRun else 0


if __name__ == "__main__":
    sys.exit(main(pathlib.Path(sys.argv[1]).resolve()))
