"""`python -m flockjax`, the same as the `flockjax` command."""

import sys

from flockjax.cli.main import script

if __name__ == "__main__":
    sys.exit(script())
