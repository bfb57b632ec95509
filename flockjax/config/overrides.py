"""Read `key=value` overrides, and spell them for Hydra."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import grammar_parser
from omegaconf.errors import GrammarParseError

from flockjax.config import species
from flockjax.config.dropping import DROPPED
from flockjax.config.limits import brief, check_depth, depth_of
from flockjax.config.series import Interval
from flockjax.config.settings import Settings, flatten
from flockjax.config.sweeps import dotted, plain_key
from flockjax.config.values import Several, read_value
from flockjax.config.yaml_file import is_path
from flockjax.errors import InputError

_PARAMS = "hydra.sweeper.params"


def split(override: str) -> tuple[str, str]:
    """The key, without Hydra's `+` or `~`, and the text of the value."""
    key, equals, text = override.partition("=")
    dropped = key.startswith("~")
    if not (equals or dropped) or not re.fullmatch(r"(~|\+{0,2})[\w./@]+", key.strip()):
        hint = " To rerun a store, use --from." if Path(override[:255]).is_dir() else ""
        raise InputError(f"Expected key=value, not '{brief(override)}'.{hint}")
    key = plain_key(key.strip().lstrip("~"))
    check_depth(brief(key), max(key.count("."), depth_of(text)))
    if "${" in text:
        try:
            grammar_parser.parse(text)
        except GrammarParseError as error:
            raise InputError(
                f"Cannot read {key}={brief(text)}: {brief(error)}. Write \\${{ for the text."
            ) from None
    return key, "null" if dropped else text


def names_a_path(word: str, is_there: Callable[[Path], bool]) -> bool:
    """Any word that is no override. A URL, or a name that `is_there`, may look like one."""
    if "://" in word.partition("=")[0]:
        return True
    is_override = "=" in word or (word.startswith("~") and not {"/", "\\"} & set(word))
    return not is_override or (len(word) < 250 and is_there(Path(word)))


def is_for_hydra(override: str) -> bool:
    """Whether Hydra composes this override. The others are laid over what it composes."""
    return re.match(r"[+~]*(hydra[./]|experiment=)", override) is not None


def parse(overrides: Iterable[str]) -> tuple[Settings, Settings]:
    """The overrides with one value, and those with several. A later one replaces an earlier."""
    typed: Settings = {}
    swept: Settings = {}
    for override in (each for each in overrides if not is_for_hydra(each)):
        key, text = split(override)
        value = DROPPED if override.startswith("~") else read_value(key, text)
        typed.pop(key, None)
        swept.pop(key, None)
        if value is None and (key == "species" or species.is_mention(key)):
            value = DROPPED
        if isinstance(value, Several):
            swept[key] = value.values
            for prefix in species.prefixes([key]):  # It keeps its place among the species.
                typed.setdefault(prefix, {})
        else:
            nests = isinstance(value, dict) or key.startswith("metric.")
            typed |= flatten({key: value}) if nests else {key: value}
    return typed, swept


def with_params(overrides: Iterable[str]) -> list[str]:
    """The overrides, with those of `hydra.sweeper.params` turned into plain ones and put first."""
    params, others = [], []
    for override in overrides:
        key, text = split(override)
        name = key.removeprefix(f"{_PARAMS}.")
        if name != key:
            text = re.sub(r"""^(['"])([^'"]*)\1$""", r"\2", text)
            params.append(f"~{name}" if override[0] == "~" else f"{name}={text}")
        elif key == _PARAMS and isinstance(sweep := read_value(key, text), dict):
            for name, value in dotted(sweep).items():
                several = ",".join(map(spelled, value if isinstance(value, list) else [value]))
                params.append(f"{name}={value if isinstance(value, str) else several}")
        else:
            others.append(override)
    return params + others


def for_composing(override: str) -> str:
    """An override that Hydra composes, with a folder quoted, so that it may have any name."""
    key, text = split(override)
    if is_path(key) and not override.startswith("~"):
        return f"{key}={spelled(read_value(key, text))}"
    return override


def for_stock_sweeper(typed: Settings, swept: Settings) -> list[str]:
    """Overrides in Hydra's own grammar, for a sweeper that parses them itself."""
    if any(isinstance(values, Interval) for values in swept.values()):
        raise InputError("interval() needs the flockjax sweeper. Leave hydra/sweeper out.")
    return [
        *(f"~{k}" if value is DROPPED else f"{k}={spelled(value)}" for k, value in typed.items()),
        *(f"{key}={','.join(map(spelled, values))}" for key, values in swept.items()),
    ]


def spelled(value: Any) -> str:
    """A plain value as the text of an override."""
    if isinstance(value, list):
        return f"[{','.join(map(spelled, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{name}:{spelled(each)}" for name, each in value.items()) + "}"
    if isinstance(value, str):
        return QuotedString(value, Quote.double if "'" in value else Quote.single).with_quotes()
    return "null" if value is None else str(value)
