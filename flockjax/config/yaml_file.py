"""Read a YAML file as its author meant it, within the limits.

PyYAML follows YAML 1.1, in which `010` is 8, `10:10:50` is 36,650 and the label `no` is false.
Here the first is 10, and the others stay text until the field that takes them is known.
"""

import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from flockjax.config.limits import MOST_ALIASED, brief, check_depth, depth_of, size_of
from flockjax.config.references import check_expansion
from flockjax.config.text import decode, read_bytes
from flockjax.errors import InputError

FOLDERS = ("hydra.run.dir", "hydra.sweep.dir")
_PATHS = ("out", "executor.address", "tracks.path", *FOLDERS, "hydra.sweep.subdir")

_TAG = "tag:yaml.org,2002:"
_SECTION = re.compile(r"^(sweep|hydra\.sweeper\.params|cases\.set|cases\.when)\.\+*")
_DECIMAL = r"[-+]?(?:[0-9]{1,99}|[0-9]{1,3}(?:_[0-9]{3}){1,33})"
_BASED = r"[-+]?0(?:x[0-9a-fA-F]{1,99}|o[0-7]{1,99}|b[01]{1,99})"
_DIGITS, _POWER = r"[0-9]+(?:_[0-9]+)*", r"[eE][-+]?[0-9]+"
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": f"{_DECIMAL}|{_BASED}",
    "float": rf"[-+]?(?:(?:{_DIGITS}\.(?:{_DIGITS})?|\.{_DIGITS})(?:{_POWER})?|{_DIGITS}{_POWER}"
    r"|\.(?:inf|Inf|INF))|\.(?:nan|NaN|NAN)",
    "merge": "<<",
}


def names_file(key: str) -> bool:
    """Whether a key holds the file of a start or of a graph."""
    return re.fullmatch(r"(start|(species\.\w+\.)?neighbors)\.path", key) is not None


def is_path(key: str) -> bool:
    """Whether the values of a key are text, whatever they look like."""
    return key in _PATHS or names_file(key)


def plain_place(place: str) -> str:
    """The key that a place in a config sets, as `sweep.start.path` does `start.path`."""
    return _SECTION.sub("", place)


def integer(text: str) -> int | str:
    """The integer that a text spells, or else the text."""
    if re.fullmatch(_DECIMAL, text):
        return int(text)
    return int(text, 0) if re.fullmatch(_BASED, text) else text


def read_yaml(file: Path, group: str = "") -> dict[Any, Any]:
    """A config in any common encoding, or an `InputError` with the line at fault.

    The keys of a preset stand under its `group`.
    """
    text = decode(read_bytes(file, "experiment"), file).replace("\u00a0", " ")
    try:
        check_size(text, f"'{file}'")
        config = _Loader(text, group).get_single_data()
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        tab = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        raise InputError(f"'{file}'{line}: {brief(error.problem)}.{tab}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError) as error:
        # The built-in errors come from a value that does not fit its tag, as in `!!float x`.
        raise InputError(f"'{file}' is not a config: {brief(error)}") from None
    if config is None or config == {}:
        raise InputError(f"'{file}' has no settings in it.")
    if not isinstance(config, dict):
        raise InputError(f"'{file}' must map keys to values, as in `agents: 50`.")
    check_expansion({group: config} if group else config)
    return config


def check_size(text: str, name: str, loader: Any = yaml.SafeLoader) -> None:
    """Refuse YAML that is too deep or whose aliases repeat too much, without building it."""
    anchors: dict[str, tuple[int, int] | None] = {}  # Size and depth; None while still open.
    stack: list[list[Any]] = [[None, 0, 0]]  # The anchor, size and depth of each open collection.
    aliased = 0
    for event in yaml.parse(text, loader):
        where = f"{name}, line {event.start_mark.line + 1 if event.start_mark else 1}"
        if isinstance(event, yaml.CollectionStartEvent):
            check_depth(f"{where}: this", len(stack))
            stack.append([event.anchor, 1, 1])
            anchors |= {event.anchor: None} if event.anchor else {}
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, size, depth = stack.pop()
        elif isinstance(event, yaml.ScalarEvent):
            depth = depth_of(event.value) if "${" in event.value else 0
            anchor, size = event.anchor, size_of(event.value)
        elif isinstance(event, yaml.AliasEvent):
            if (found := anchors.get(str(event.anchor), (1, 0))) is None:
                raise InputError(f"{where}: *{event.anchor} stands inside what it refers to.")
            anchor, (size, depth) = None, found
            aliased += size
            if aliased > MOST_ALIASED:
                raise InputError(
                    f"{where}: aliases repeat too many values; the limit is {MOST_ALIASED:,}."
                )
        else:
            continue
        check_depth(f"{where}: this", len(stack) - 1 + depth)
        anchors |= {anchor: (size, depth)} if anchor else {}
        stack[-1][1:] = stack[-1][1] + size, max(stack[-1][2], depth + 1)


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [(_TAG + kind, re.compile(f"(?:{form})\\Z")) for kind, form in _SCALARS.items()]
    }

    def __init__(self, text: str, group: str) -> None:
        super().__init__(text)
        self.key = group

    def compose_node(self, parent: Any, index: Any) -> Any:
        outer, is_value = self.key, isinstance(index, yaml.ScalarNode)
        self.key = f"{outer}.{index.value}".lstrip(".") if is_value else outer
        check_depth(brief(self.key), self.key.count("."))
        node: Any = super().compose_node(parent, index)
        if isinstance(node, yaml.ScalarNode):
            if is_path(plain_place(self.key)) and node.tag != f"{_TAG}null":
                node = yaml.ScalarNode(f"{_TAG}str", node.value, node.start_mark, node.end_mark)
        elif isinstance(node, yaml.MappingNode):
            self._refuse_repeats(node)
        elif not (is_value and self.key.startswith(("sweep.", "hydra."))):
            # No field looks at the items of a list, so here `[yes, no]` has to be true and false.
            words = (each.value.lower() if _is_bare(each) else "" for each in node.value)
            for each in node.value if all(word in self.bool_values for word in words) else ():
                each.tag = f"{_TAG}bool"
        self.key = outer
        return node

    def _refuse_repeats(self, mapping: yaml.MappingNode) -> None:
        seen = set()
        for key, _ in mapping.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != f"{_TAG}merge":
                name = str(integer(key.value) if _is_bare(key) else key.value)
                if name in seen:
                    problem = f"found duplicate key {key.value}"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(name)


def _is_bare(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.style is None


_Loader.add_constructor(f"{_TAG}int", lambda _, node: integer(node.value))
_Loader.add_multi_constructor(  # As OmegaConf saves a path.
    f"{_TAG}python/object/apply:pathlib.",
    lambda loader, _, node: str(Path(*map(str, loader.construct_sequence(node)))),
)
