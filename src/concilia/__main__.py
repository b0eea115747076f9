"""``python -m concilia``."""

import sys

from concilia.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
