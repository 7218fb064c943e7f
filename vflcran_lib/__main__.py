"""`python -m vflcran_lib` is the `vflcran` command."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
