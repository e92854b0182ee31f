"""`python -m nbsel`."""

import sys

from nbsel.cli import main

if __name__ == "__main__":
    sys.exit(main())
