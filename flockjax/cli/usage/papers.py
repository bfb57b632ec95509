"""The arguments of `reproduce`."""

from flockjax.cli.usage import NewCommand

_EXAMPLES = """examples:
  flockjax reproduce
  flockjax reproduce NAME
  flockjax reproduce NAME seeds=1000 out=DIR
  flockjax reproduce NAME scheduler=poisson

The overrides are those of `flockjax run`, and apply to each of the paper's experiments."""


def declare(command: NewCommand) -> None:
    add = command("reproduce", "rerun a paper and check its claims", _EXAMPLES).add_argument
    add("name", nargs="?", metavar="NAME", help="a paper; leave it out to list them")
    add("overrides", nargs="*", metavar="key=value", help="settings; out names a folder")
