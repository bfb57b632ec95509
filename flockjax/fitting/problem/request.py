"""The fit that a command's settings ask for."""

from typing import Any

from flockjax.config.request import Request
from flockjax.config.seeds import seed_numbers
from flockjax.config.settings import fields_of
from flockjax.config.tracks.options import Tracks
from flockjax.errors import InputError
from flockjax.fitting.problem.options import Fit
from flockjax.fitting.problem.statement import Problem


def problem_of(request: Request) -> Problem:
    """Read the tracks, and check the rest against them."""
    given = _section(request, Tracks.group)
    stored = given.pop("digest", None)
    if "path" not in given:
        raise InputError("Name the file of tracks, as in `flockjax fit fish.csv model=social`.")
    if "seed" in request.sweeps() or "seeds" in request.typed:
        raise InputError("A fit takes one seed. For more free runs, set fit.free_runs.")
    options, file = Fit(**_section(request, Fit.group)), Tracks(**given)
    described = {key[1:]: x for key, x in fields_of(file, "").items() if x is not None}
    seed = seed_numbers(request.options()["seed"], None)[0]
    problem = Problem.of(request, request.sweep(), (file.read(), described), options, seed)
    is_named = any(key.startswith("tracks.") for key in request.typed)
    if stored not in (None, problem.described["digest"]) and not is_named:
        raise InputError(
            f"'{given['path']}' has changed since this config was written. To fit it as it is "
            "now, name it again."
        )
    return problem


def _section(request: Request, name: str) -> dict[str, Any]:
    given = {k: x for k, x in request.options().items() if k.partition(".")[0] == name}
    if given.pop(name, None) is not None:
        example = "tracks.path=FILE" if name == Tracks.group else "fit.horizon=4"
        raise InputError(f"{name} has fields; set them, as in {example}.")
    return {key.partition(".")[2]: value for key, value in given.items() if value is not None}
