"""The arguments of `reproduce`."""

from flockjax.cli.usage import NewCommand


def declare(command: NewCommand) -> None:
    pass
