"""The `flockjax run` command that makes an experiment: found by trial, and checked."""

import dataclasses
import re
import shlex
from typing import NamedTuple

from flockjax.config.arrays import is_digest
from flockjax.config.dropping import is_under
from flockjax.config.merging import is_source
from flockjax.config.overrides import parse, spelled, split
from flockjax.config.request import Request
from flockjax.config.settings import Settings, describe
from flockjax.core.declaring import registry
from flockjax.core.declaring.entry_points import PLUGIN_GROUPS
from flockjax.core.stepping.experiment import Experiment
from flockjax.errors import InputError

_ROUNDS = 6
_ABSENT = object()


class Origin(NamedTuple):
    """The command line that an experiment came from, which may name the files of its arrays.

    Attributes:
        words: Those that choose a config.
        request: That config, without overrides.
        overrides: All other words.
    """

    words: tuple[str, ...] = ()
    request: Request = Request({})
    overrides: tuple[str, ...] = ()


def command_for(experiment: Experiment, seed: int, origin: Origin) -> tuple[str, list[str]]:
    """The command, and sentences on what it cannot give."""
    wanted = describe(experiment)
    words, unmet = _search(wanted, Origin(overrides=origin.overrides))
    if unmet and origin.words and not (other := _search(wanted, origin))[1]:
        words, unmet = other
    caveats = [
        f"The {part.group} {part.name} is not installed as a plugin, so a command cannot find it."
        for part in experiment.parts().values()
        if part.group in PLUGIN_GROUPS and not _is_installed(part.group, part.name, type(part))
    ]
    caveats += [f"The command does not give {', '.join(unmet)} as here."] * bool(unmet)
    return shlex.join(["flockjax", "run", *words, f"seed={seed}", "seeds=1"]), caveats


def _is_installed(group: str, name: str, cls: type) -> bool:
    return name in registry.names(group) and registry.lookup(group, name) is cls


def _search(wanted: Settings, origin: Origin) -> tuple[list[str], list[str]]:
    """Words to which those for each wrong key are added, and the keys that remain wrong."""
    fixed = ["~sweep"] * bool(origin.request.config.get("sweep"))
    stated = {key for key in wanted if re.fullmatch(r"model\.name|(species|metric)\..*\.name", key)}
    stated |= {key for key in wanted if re.fullmatch(r"species\.\w+\.(count|share)", key)}
    stated = {key for key in stated if wanted[key] is not None}
    for _ in range(_ROUNDS):
        words = [word for key in wanted if key in stated for word in _words(key, wanted, origin)]
        found, built = _outcome(origin.request, [*fixed, *words])
        wrong = [key for key in wanted if found.get(key, _ABSENT) != wanted[key]]
        fresh = [key for key in wrong if key not in stated and _words(key, wanted, origin)]
        if not fresh:
            break
        # Names and files decide which other keys there are, and what they are by default.
        first = [key for key in fresh if key.endswith(".name") or key == "record.metrics"]
        stated.update(first or [key for key in fresh if is_source(key)] or fresh)
    wrong += (
        [key for key in found if key not in wanted] if built else ["its settings"] * (not wrong)
    )
    return [*origin.words, *fixed, *words], wrong


def _words(key: str, wanted: Settings, origin: Origin) -> list[str]:
    value = wanted[key]
    if is_digest(value) or (isinstance(value, list) and any(map(is_digest, value))):
        return [word for word in origin.overrides if is_under(split(word)[0], [key])]
    return [f"{key.removesuffix('.name')}={_text(value)}"]


def _text(value: object) -> str:
    """As `spelled`, but a name or a simple path goes without quotes."""
    if isinstance(value, list):
        return f"[{','.join(map(_text, value))}]"
    if not isinstance(value, str):
        return spelled(value)
    is_simple = re.fullmatch(r"[A-Za-z_/][\w./-]*", value, re.ASCII)
    is_word = value.lower() in ("null", "true", "false", "inf", "nan")
    return value if is_simple and not is_word else spelled(value.replace("${", "\\${"))


def _outcome(request: Request, words: list[str]) -> tuple[Settings, bool]:
    """The settings that the words give, and whether they make an experiment."""
    found: Settings = {}
    try:
        request = dataclasses.replace(request, typed=parse(words)[0])
        found = request.settings({})
        return describe(request.experiment({})), True
    except InputError:
        return found, False
