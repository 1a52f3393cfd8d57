"""Run the test_*.py files of a folder and close with a count: runner.py [OPTION]... FOLDER."""
import argparse
import pathlib
import sys
import unittest

HERE = pathlib.Path(__file__).resolve().parent


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-k", dest="pattern", help="only tests whose full name contains this")
    parser.add_argument("-p", dest="files", default="test*.py", help="only the files that match this")
    parser.add_argument("folder")
    args = parser.parse_args()
    sys.path[:0] = [str(HERE), str(HERE / "testbed")]
    loader = unittest.TestLoader()
    if args.pattern:
        loader.testNamePatterns = [f"*{args.pattern}*"]
    result = unittest.TextTestRunner().run(loader.discover(args.folder, args.files))
    failed = {getattr(test, "test_case", test).id() for test, _ in result.failures + result.errors}
    passed = max(0, result.testsRun - len(failed) - len(result.skipped))
    print(f"{passed} passed, {len(failed)} failed, {len(result.skipped)} skipped")
    return 0 if result.wasSuccessful() and passed else 1


if __name__ == "__main__":
    sys.exit(main())
