"""`python -m bayeslens` is the `bayeslens` command."""

import sys

from bayeslens.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
