"""The `railyard` command. Each subcommand is a thin call of the library."""

import argparse
import gc
import io
import os
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from railyard_gis import __version__, flags
from railyard_gis.cli.progress import add_debug_flag, messages_on_stderr
from railyard_gis.errors import InfeasibleError, NoSolutionError, RailyardError

BAD_INPUT, INFEASIBLE, NO_SOLUTION, INTERRUPTED, BROKEN_PIPE = 2, 3, 4, 130, 141
MEMORY_NEEDS = "docs/limits.md says what each step needs"
#: With less address space than this, a solve may fail.
AMPLE_BYTES = 4e9
COMMANDS = (
    *("example", "init", "network", "yards", "demand", "check"),
    *("solve", "map", "evaluate", "compare", "estimate", "explain", "sweep", "rank", "sites"),
    "regret",
)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of every command."""
    parser = argparse.ArgumentParser(
        prog="railyard",
        description="Decide which classification yards to build and which trains to run.",
        epilog="Exit status: 0 a result, 2 bad input, 3 proven infeasible or a broken rule, "
        "4 no solution found in time.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"railyard {__version__}")
    add_debug_flag(parser)
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        command = import_module(f"{__name__}.commands.{name}")
        # A shortened flag would break when a later release adds one with the same start.
        subparser = subparsers.add_parser(
            name, help=command.HELP, description=command.DESCRIPTION, allow_abbrev=False
        )
        command.add_arguments(subparser)
        add_debug_flag(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def console() -> NoReturn:
    """Run the command line and end the process."""
    # The libraries create a million lasting objects. Searching those for garbage, again and again
    # while they load and once more at the end, would add half a second to every command.
    gc.set_threshold(1_000_000)
    # Only a cluster needs Dask. If xarray can find it, it loads it, which takes nearly as long.
    if not any(argument.startswith("--scheduler") for argument in sys.argv):
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    status = main()
    gc.freeze()
    # HiGHS cannot be stopped inside an LP. All is written by now, so do not wait for it.
    if any(thread.name == "railyard-highs" for thread in threading.enumerate()):
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    args = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console in a legacy code page must not fail on a yard's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    if limit := _low_memory_limit():  # Some libraries abort, and leave no chance to say so later.
        print(f"Memory may run out, as {limit}; {MEMORY_NEEDS}.", file=sys.stderr)
    try:
        with messages_on_stderr(debug="debug" in args), flags.of_command(vars(args)):
            return int(args.run(args))
    except InfeasibleError as error:
        return _fail(str(error), INFEASIBLE)
    except NoSolutionError as error:
        return _fail(str(error), NO_SOLUTION)
    except RailyardError as error:
        return _fail(str(error), BAD_INPUT)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except MemoryError:
        return _fail(f"out of memory; {MEMORY_NEEDS}", BAD_INPUT)
    except Exception as error:
        # A library that cannot be mapped and a thread that cannot start raise no MemoryError.
        if limit and not getattr(error, "filename", None) and "debug" not in args:
            return _fail(f"probably out of memory, as {limit} ({error!r:.200})", BAD_INPUT)
        if not isinstance(error, OSError):
            raise
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}", BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)


def _low_memory_limit() -> str:
    """Name a limit on memory that a command may well exceed; "" if there is none."""
    if sys.platform == "win32":
        return ""
    import resource

    for flag, kind in (("v", resource.RLIMIT_AS), ("d", resource.RLIMIT_DATA)):
        if 0 < (limit := resource.getrlimit(kind)[0]) < AMPLE_BYTES:
            return f"`ulimit -{flag}` allows only {limit / 1e9:.1f} GB"
    return ""


def _fail(message: str, status: int) -> int:
    print(f"railyard: {message}", file=sys.stderr)
    return status
