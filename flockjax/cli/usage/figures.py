"""The arguments of `plot` and `animate`."""

from flockjax.cli.usage import NewCommand


def declare(command: NewCommand) -> None:
    pass
