"""Write four pages of docs/reference from the docstrings: `python docs/reference.py`.

Every public class, function, method and property appears, and needs a docstring. An attribute
appears if a docstring describes it. A member stands once, with the first class that has it.
"""

import ast
import collections
import dataclasses
import functools
import importlib
import inspect
import itertools
import json
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import flockjax as fj
from flockjax.config.building import default_of
from flockjax.config.tracks.options import Tracks
from flockjax.core.declaring.component import Component
from flockjax.core.declaring.entry_points import advertised
from flockjax.core.declaring.fields import Field
from flockjax.fitting.problem.options import Fit
from flockjax.tuning.options import Tune

FOLDER = Path(__file__).with_suffix("")
MODULES = {
    "flockjax": "fj",
    "flockjax.analysis": "fj.analysis",
    "flockjax.objectives": "fj.objectives",
    "flockjax.testing": "fj.testing",
}
PLUGINS = {
    "flockjax_models": "model",
    "flockjax_schedulers": "scheduler",
    "flockjax_metrics": "metric",
}
_GROUPS = ("model", "metric", "scheduler", "neighbors", "space", "start", "executor")
_OPENERS = (fj.Metric, fj.Neighborhood, fj.Space)
_UNNAMED = {x.__name__: x for x in (Tune, Tracks, Fit)}  # Their keys are public, and they are not.
_SETTINGS = (fj.Experiment, fj.Delay, fj.Leaders, fj.Record, fj.Species, *_UNNAMED.values())
_MADE = "<!-- Written from the docstrings by `python docs/reference.py`. -->"
_PYTHON = """\
With `import flockjax as fj`. What a config can set stands with the [keys](keys.md), the
[models](models.md) and the [metrics](metrics.md). A rule's `me`, `near` and `now` are
[`fj.Agent`](#fjagent), [`fj.Neighbors`](#fjneighbors) and [`fj.Tick`](#fjtick); a metric's `flock`
is [`fj.Flock`](#fjflock). A class has the members and fields of its base too."""
_KEYS = """\
A field is a config key under its group, such as `neighbors.radius`, and a keyword of the class in
Python, or of `fj.tune`, `fj.read_tracks` and `fj.fit`. All neighborhoods also have the fields of
[`fj.Neighborhood`](#fjneighborhood), and all spaces those of [`fj.Space`](#fjspace).
[Models](models.md) and [metrics](metrics.md) have pages of their own."""
_SECTION = re.compile(
    r"^(Args|Attributes|Returns|Raises|Yields):\n((?: {4}.*(?:\n|$))+)", re.MULTILINE
)
_ROLES = {"Agent": "me", "Neighbors": "near", "Tick": "now", "Flock": "flock", "Sight": "sight"}


def public_names(module: str) -> dict[str, Any]:
    """The classes and functions of a module, by name. Plugins are also found by entry point."""
    package, *path = module.split(".")
    loaded = functools.reduce(getattr, path, importlib.import_module(package))
    found = {name: getattr(loaded, name) for name in loaded.__all__}
    entries = advertised(PLUGINS[module]).values() if module in PLUGINS else ()
    for entry in itertools.chain(*entries):
        if entry.module.partition(".")[0] == module and entry.attr not in found:
            found[f"{entry.module}.{entry.attr}".removeprefix(f"{module}.")] = entry.load()
    names = sorted(found, key=lambda name: (name.rpartition(".")[2].lower(), name))
    return {name: found[name] for name in names if not inspect.ismodule(found[name])}


class Reference:
    """The text of the `pages` by file name, and the names that are `undocumented`."""

    def __init__(self, objects: dict[str, Any]) -> None:
        """`objects` has the classes and functions by their whole names."""
        self.undocumented: list[str] = []
        self._names = {each: name for name, each in objects.items()}
        self._shown: dict[tuple[type, str], type] = {}  # Under which class a member stands.
        blocks = {page: [opening] for page, opening in _openings().items()}
        for each in sorted(objects.values(), key=_rank):
            write = self._class if inspect.isclass(each) else self._function
            blocks[_page(each)] += [f"## {self._title(each)}", *write(self._names[each], each)]
        self.pages = {page: "\n\n".join(filter(None, x)) + "\n" for page, x in blocks.items()}

    def _title(self, each: Any) -> str:
        if _is_option(each):
            return f"{each.group}={each.name}" if _page(each) == "keys.md" else each.name
        return f"{each.group}.*" if each in _SETTINGS[1:] else self._names[each]

    def _link(self, target: type, source: type) -> str:
        page = _page(target) * (_page(target) != _page(source))
        anchor = re.sub(r"[^\w-]", "", self._title(target).lower())
        return f"[`{self._title(target)}`]({page}#{anchor})"

    def _prose(self, name: str, docstring: str | None, role: str = "") -> str:
        if not docstring:
            self.undocumented.append(name)
        return _SECTION.sub(
            functools.partial(_as_list, role), inspect.cleandoc(docstring or "")
        ).strip()

    def _function(self, name: str, function: Any) -> list[str]:
        return [f"`{name}{_signature(function)}`", self._prose(name, function.__doc__)]

    def _class(self, name: str, cls: type) -> list[str]:
        base = next((each for each in cls.__mro__[1:] if each in self._names), None)
        inherited = base.__mro__ if base else ()
        package = cls.__module__.partition(".")[0]
        own = [x for x in cls.__mro__ if x not in inherited and x.__module__.startswith(package)]
        role = _ROLES.get(cls.__name__, cls.__name__)
        # A dataclass invents a docstring, so only the source tells.
        prose = self._prose(name, ast.get_docstring(_definition(cls)), role)
        members, shared = [], collections.defaultdict(list)
        for owner in own if name not in _UNNAMED else ():
            for member, line in self._members(role, owner, cls, base):
                if (first := self._shown.setdefault((owner, member), cls)) is cls:
                    members.append(line)
                else:
                    shared[first].append(f"`{member}`")
        members += [f"- {', '.join(x)}: as in {self._link(to, cls)}." for to, x in shared.items()]
        listed = "\n".join(["Members:\n", *members]) if members else ""
        return [" ".join(self._facts(name, cls, base)), prose, _fields(cls, base), listed]

    def _facts(self, name: str, cls: type, base: type | None) -> Iterator[str]:
        if self._title(cls) != name and name not in _UNNAMED:
            yield f"`{name}`."
        is_usual = _is_option(cls) and not _is_option(base) and base is not fj.RunMetric
        if base not in (None, Component) and not is_usual:
            yield f"Base: {self._link(base, cls)}."
        if _is_option(cls) and cls.group in ("model", "scheduler"):
            yield inspect.getmodule(cls).__doc__  # The paper.
        if _is_option(cls) and cls.group == "model" and cls.rates is not fj.Model.rates:
            yield "It has rates, and so takes any `integrator`."
        if _is_option(cls) and cls.group == "metric" and (along := cls().along(1)):
            yield f"A curve along `{along.name}`."

    def _members(
        self, role: str, owner: type, cls: type, base: type | None
    ) -> Iterator[tuple[str, str]]:
        """Each one's name and line."""
        described = _described(owner)
        for name, member in vars(owner).items():
            having = [each for each in cls.__mro__ if name in vars(each)]
            if name.startswith("_") or hasattr(base, name) or having[0] is not owner:
                continue
            if (function := _function_of(member)) is not None:
                written = (getattr(_function_of(vars(x)[name]), "__doc__", None) for x in having)
                prose = self._prose(f"{cls.__name__}.{name}", next(filter(None, written), None))
                is_value = isinstance(member, (property, functools.cached_property))
                call = "" if is_value else _signature(function)
                yield name, _item(f"{role}.{name}{call}", prose)
            elif name in described:
                yield name, _item(f"{role}.{name}", described[name])


def _is_option(each: Any) -> bool:
    """Whether a config can choose it by name."""
    return inspect.isclass(each) and "fields" in vars(each) and each.group in _GROUPS


def _page(each: Any) -> str:
    if not (_is_option(each) or each in _SETTINGS or each in _OPENERS):
        return "python.md"
    return f"{each.group}s.md" if each.group in ("model", "metric") else "keys.md"


def _rank(each: Any) -> tuple[int, bool]:
    """Settings come first, and then each group's options after the keys that all of them have."""
    if _is_option(each) or each in _OPENERS:
        return _GROUPS.index(each.group), _is_option(each)
    return -1, each is not fj.Experiment


def _openings() -> dict[str, str]:
    def about(package: str) -> str:
        return importlib.import_module(package).__doc__.partition("\n\n")[2].strip()

    texts = {
        "python.md": ("Python names", _PYTHON),
        "keys.md": ("Config keys", _KEYS),
        "models.md": ("Models", about("flockjax_models")),
        "metrics.md": ("Metrics", about("flockjax_metrics")),
    }
    return {page: f"# {title}\n\n{_MADE}\n\n{text}" for page, (title, text) in texts.items()}


def _function_of(member: Any) -> Any:
    for holder in ("fget", "func", "__func__"):
        member = getattr(member, holder, member)
    return member if inspect.isfunction(member) else None


@functools.cache
def _definition(cls: type) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0]


def _described(cls: type) -> dict[str, str]:
    """The attributes of a class that have a string below them."""
    return {
        ast.unparse(getattr(first, "target", None) or first.targets[0]): inspect.cleandoc(
            second.value.value
        )
        for first, second in itertools.pairwise(_definition(cls).body)
        if isinstance(first, (ast.Assign, ast.AnnAssign)) and isinstance(second, ast.Expr)
    }


def _signature(function: Any) -> str:
    """Without annotations, which each version of Python spells in its own way."""
    given = inspect.signature(function).parameters.values()
    kept = [x.replace(annotation=x.empty) for x in given if x.name not in ("self", "cls")]
    return re.sub(r"<[^<>]* at 0x\w+>", "...", str(inspect.Signature(kept)))


def _item(name: str, prose: str) -> str:
    return f"- `{name}`: {textwrap.indent(prose, '  ').lstrip()}"


def _as_list(role: str, section: re.Match[str]) -> str:
    body = textwrap.dedent(section[2])
    if section[1] in ("Returns", "Yields"):
        return f"{section[1]}: {body}"
    owner = f"{role}." if section[1] == "Attributes" else ""
    items = re.sub(r"(?m)^([*\w.]+):", rf"- `{owner}\1`:", body.replace("\n    ", "\n  "))
    return f"{section[1].replace('Args', 'Arguments')}:\n\n{items}"


def _fields(cls: type, base: type | None) -> str:
    """A table of the fields that a component adds or changes."""
    if not issubclass(cls, Component):
        return ""
    inherited = getattr(base, "fields", {})
    rows = [_row(x) for name, x in cls.fields.items() if x is not inherited.get(name)]
    return "\n".join(["| field | default | meaning |", "| --- | --- | --- |", *rows]) * bool(rows)


def _row(field: Field) -> str:
    default = "required"
    if field.default is not dataclasses.MISSING:
        default = f"`{json.dumps(default_of(field))}`"
        default = "arrays" if "sha256:" in default else default
    bounds = {"At least": field.min, "Above": field.above, "At most": field.max}
    limits = [f"{word} {bound:g}." for word, bound in bounds.items() if bound is not None]
    limits += [f"One of {', '.join(f'`{x}`' for x in field.choices)}."] * bool(field.choices)
    meaning = " ".join([field.help, *limits]).strip().replace("|", "\\|")
    return f"| `{field.name}` | {default} | {meaning} |"


def reference() -> Reference:
    """That of flockjax and its built-in plugins."""
    public = {
        f"{MODULES.get(module, module)}.{name}": each
        for module in (*MODULES, *PLUGINS)
        for name, each in public_names(module).items()
    }
    return Reference({"Component": Component} | public | _UNNAMED)


if __name__ == "__main__":
    made = reference()
    for file, text in made.pages.items():
        (FOLDER / file).write_text(text, encoding="utf-8")
    if made.undocumented:
        sys.exit(f"Without a docstring: {', '.join(made.undocumented)}")
