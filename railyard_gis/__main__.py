"""Run the command line as `python -m railyard_gis`."""

import sys

from railyard_gis.cli import main

if __name__ == "__main__":
    sys.exit(main())
