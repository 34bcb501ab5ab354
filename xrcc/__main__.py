"""`python -m xrcc`, the same as the command `xrcc`."""

import sys

from xrcc._cli import main

if __name__ == "__main__":
    sys.exit(main())
