"""The arguments of `tune`."""

from flockjax.cli.usage import NewCommand


def declare(command: NewCommand) -> None:
    pass
