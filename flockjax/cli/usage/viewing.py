"""The arguments of `view`."""

from flockjax.cli.usage import NewCommand, config_arguments

_EXAMPLES = """examples:
  flockjax view noise.zarr                    explore a store, and replay its runs
  flockjax view model=couzin agents=200       steer a live flock
  flockjax view experiment=predator_prey --no-browser"""


def declare(command: NewCommand) -> None:
    parser = command("view", "explore a store, or steer a live flock, in the browser", _EXAMPLES)
    parser.usage = "%(prog)s [STORE | key=value ...] [--no-browser] [options]"
    config_arguments(parser)
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
