"""Run a command, then print its seconds and the exact peak bytes of its largest process.

A program inherits the peak memory of the process that starts it, so that one must be small.
"""

import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    started = time.perf_counter()
    status = subprocess.run(sys.argv[1:], check=False).returncode
    seconds = time.perf_counter() - started
    print(f"\n{seconds} {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024}")
    sys.exit(bool(status))
