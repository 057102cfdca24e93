"""Run the command line as `python -m railyard_gis`."""

from railyard_gis.cli import console

if __name__ == "__main__":
    console()
