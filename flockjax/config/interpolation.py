"""Settings that follow others, as in `delay.max=${scheduler.bound}`."""

import math
import operator
import re
from collections.abc import Callable
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from flockjax.config.settings import Settings, nest
from flockjax.errors import InputError

_REFERENCE = re.compile(r"(?<!\\)\$\{\s*([\w.]+)\s*\}")
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": math.pow,
    "sqrt": math.sqrt,
}


def is_formula(value: Any) -> bool:
    """Whether a value is worked out from others."""
    if isinstance(value, list):
        return any(map(is_formula, value))
    return isinstance(value, str) and "${" in value


def sources(flat: Settings, key: str) -> set[str]:
    """All keys that `key` follows, directly or through others."""
    found: set[str] = set()
    waiting = [key]
    while waiting:
        current = waiting.pop()
        for name in _REFERENCE.findall(str(flat.get(current))):
            dots = len(name) - len(name.lstrip("."))
            name = ".".join([*current.split(".")[:-dots], name[dots:]]) if dots else name
            if name not in found:
                found.add(name)
                waiting.append(name)
    return found


class Formulas:
    """Settings whose formulas can be worked out again for other values of their sources."""

    def __init__(self, flat: Settings) -> None:
        for name, function in _ARITHMETIC.items():
            if not OmegaConf.has_resolver(name):
                OmegaConf.register_new_resolver(name, function)
        self._flat = flat
        try:
            self._config = OmegaConf.create(nest(flat))
        except OmegaConfBaseException as error:
            raise _refusal(str(error.full_key), flat, error) from None

    def value(self, key: str, changes: Settings | None = None) -> Any:
        """The value of `key`, after making `changes` for good."""
        try:
            for changed, value in (changes or {}).items():
                OmegaConf.update(self._config, changed, value)
            value = OmegaConf.select(self._config, key, throw_on_missing=True)
            return OmegaConf.to_object(value) if OmegaConf.is_config(value) else value
        except (OmegaConfBaseException, RecursionError) as error:
            raise _refusal(key, self._flat, error) from None


def resolve(flat: Settings) -> Settings:
    """The settings with every formula replaced by its value."""
    keys = [key for key, value in flat.items() if is_formula(value)]
    if not keys:
        return flat
    formulas = Formulas(flat)
    return flat | {key: formulas.value(key) for key in keys}


def _refusal(key: str, flat: Settings, error: Exception) -> InputError:
    return InputError(f"Cannot work out {key}={flat.get(key)}: {str(error).splitlines()[0]}.")
