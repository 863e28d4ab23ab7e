"""`python -m galpy_quadrate` is the command `galpy-quadrate`."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
