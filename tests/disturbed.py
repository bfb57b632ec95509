"""`python disturbed.py WHAT PATTERN COUNT ...`: a flockjax command in many small blocks.

At its COUNT-th rename of a file whose new path matches PATTERN, which is how every write to a
store ends, it gets the signal WHAT, or finds the disk `full` from then on.
"""

import errno
import os
import re
import signal
import sys

from flockjax.cli.main import main
from flockjax.ensemble import plan

if __name__ == "__main__":
    what, pattern, count, *words = sys.argv[1:]
    plan._MOST_RUNS_PER_BLOCK = 64
    seen = []

    def disturb(event, arguments):
        if event == "os.rename" and re.search(pattern, os.fspath(arguments[1])):
            seen.append(event)
            if what == "full" and len(seen) >= int(count):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            if len(seen) == int(count):
                os.kill(os.getpid(), signal.Signals[what])

    sys.addaudithook(disturb)
    sys.exit(main(words))
