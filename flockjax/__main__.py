"""`python -m flockjax`, the same as the `flockjax` command."""

import sys

from flockjax.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
