"""The arguments of `check` and `new-plugin`."""

from flockjax.cli.usage import NewCommand


def declare(command: NewCommand) -> None:
    pass
