"""timed.py INPUT OUTPUT COMMAND...: run a command on one core; print its seconds, peak KiB and processor seconds."""
import os
import subprocess
import sys
import time


def main() -> int:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with open(sys.argv[1]) as given, open(sys.argv[2], "w") as output, open(sys.argv[2] + ".log", "w") as log:
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(sys.argv[3:], stdin=given, stdout=output, stderr=log).pid, 0)
        print(time.perf_counter() - start, usage.ru_maxrss, usage.ru_utime + usage.ru_stime)
    return os.waitstatus_to_exitcode(status)


if __name__ == "__main__":
    sys.exit(main())
