"""The arguments of `fit`."""

from flockjax.cli.usage import NewCommand, config_arguments

_EXAMPLES = """examples:
  flockjax fit fish.csv model=social space=disc tracks.fps=32 fit.every=4 fit.horizon=4
  flockjax fit robots.csv model=velocity_matching fit.params=[model.matching,neighbors.radius]
  flockjax fit sheep.csv model=social,velocity_matching,vicsek

The first word is the file of tracks; `flockjax info FILE` says how it is understood. A sweep gives
rules to rank. With --cfg job, a command prints all its fit.* keys."""


def declare(command: NewCommand) -> None:
    config_arguments(command("fit", "fit a rule to tracks; test its interaction", _EXAMPLES))
