"""Run the command as ``python -m sklearn_ratio``."""

import sys

from sklearn_ratio.cli import main

if __name__ == "__main__":
    sys.exit(main())
