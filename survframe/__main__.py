"""Lets `python -m survframe` run the command line."""

import sys

from survframe.cli import main

if __name__ == "__main__":
    sys.exit(main())
