"""A module per command, with `HELP`, `DESCRIPTION`, `add_arguments(parser)` and `run(args)`."""
