"""Where Hydra finds config files, and how it reads them."""

import contextlib
import re
from pathlib import Path
from typing import Any

from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from flockjax.config.arrays import is_file
from flockjax.config.limits import brief
from flockjax.config.yaml_file import names_file, plain_place, read_yaml
from flockjax.core.stepping.experiment import CHOICES, PARTS
from flockjax.errors import InputError

SUFFIXES = (".yaml", ".yml")
PRIMARY = "primary"
"""The provider of the file that `--config-name` names, and its group in `conf/config.yaml`."""

_SECTIONS = (*PARTS, "executor", "metric", "species", "sweep", "tune", "fit", "tracks", "vars")
_PACKAGE = Path(__file__).resolve().parents[1]


def builtin_folder() -> Path:
    """The configs that ship with flockjax: in the package, or else in the checkout."""
    inside = _PACKAGE / "conf"
    return inside if (inside / "config.yaml").exists() else _PACKAGE.parent / "conf"


def option_name(file: Path) -> str:
    """The name by which Hydra knows an experiment that was given as a path."""
    return re.sub(r"[^A-Za-z0-9_]", "_", f"file_{file.stem}")


def default_choice(file: Path | None, group: str) -> str | None:
    """The option of a group that a file's defaults list chooses."""
    defaults = read_yaml(file).get("defaults") if file else None
    choices = dict(map(_choice, defaults)) if isinstance(defaults, list) else {}
    return str(choices[group]) if choices.get(group) else None


class FlockjaxSource(ConfigSource):
    """A folder of configs, or one experiment file.

    Unlike Hydra's own source it takes any common encoding, finds experiments at the top of the
    folder too, and needs no `# @package _global_` line in them.
    """

    def __init__(self, provider: str, path: str) -> None:
        super().__init__(provider, path)
        root = Path(self.path)
        self._files = {f"{PRIMARY}/config": root} if provider == PRIMARY else self._index(root)

    @staticmethod
    def scheme() -> str:
        return "flockjax"

    @staticmethod
    def _index(root: Path) -> dict[str, Path]:
        if root.is_file():
            return {f"experiment/{option_name(root)}": root}
        groups = ("experiment", "hydra", *_SECTIONS)
        nested = (file for group in groups for file in sorted((root / group).rglob("*")))
        files = {}
        for file in (*sorted(root.glob("*")), *nested):
            if file.suffix.lower() in SUFFIXES:
                name = file.relative_to(root).with_suffix("").as_posix()
                at_top = file.parent == root and root != builtin_folder()
                files[f"experiment/{name}" if at_top else name] = file
        return files

    def file(self, config_path: str) -> Path | None:
        """The file behind a name such as `experiment/vicsek_transition`."""
        return self._files.get(config_path.removesuffix(".yaml"))

    def available(self) -> bool:
        return Path(self.path).exists()

    def is_config(self, config_path: str) -> bool:
        return self.file(config_path) is not None

    def is_group(self, config_path: str) -> bool:
        return not config_path or any(name.startswith(f"{config_path}/") for name in self._files)

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        prefix = f"{config_path}/" if config_path else ""
        below = (name.removeprefix(prefix) for name in self._files if name.startswith(prefix))
        kinds = {
            n.partition("/")[0]: ObjectType.GROUP if "/" in n else ObjectType.CONFIG for n in below
        }
        return sorted(name for name, kind in kinds.items() if results_filter in (None, kind))

    def load_config(self, config_path: str) -> ConfigResult:
        file = self.file(config_path)
        assert file is not None
        group = config_path.rpartition("/")[0].replace("/", ".")
        is_experiment = config_path.startswith(("experiment/", f"{PRIMARY}/"))
        written = read_yaml(file, "" if is_experiment else group)
        if is_experiment:
            written = _as_experiment(written, file)
            if isinstance(written.get("defaults"), list):
                written["defaults"] = _rooted(written["defaults"], group == PRIMARY)
        try:
            config = OmegaConf.create(written)
        except OmegaConfBaseException as error:
            reason = brief(str(error).splitlines()[0])
            raise InputError(
                f"'{file}' is not a config: {reason}, at '{error.full_key}'."
            ) from None
        header: dict[str, str | None] = {"package": "_global_" if is_experiment else None}
        return ConfigResult(self.provider, f"{self.scheme()}://{self.path}", config, header)


def _choice(entry: Any) -> tuple[str, Any]:
    """The group and the option in an entry of a defaults list, if it has them."""
    if not (isinstance(entry, dict) and len(entry) == 1):
        return "", None
    ((group, option),) = entry.items()
    return re.sub(r"^(override\s+)?/?", "", str(group)), option


def _rooted(defaults: list[Any], primary: bool) -> list[Any]:
    """A defaults list that was written for the top of a config tree, for its place in ours."""
    included, overridden = [], []
    for entry in defaults:
        group, option = _choice(entry)
        if group == "experiment" and primary:
            continue
        overrides = bool(group) and str(next(iter(entry))).startswith("override ")
        if group.startswith("hydra/") or (overrides and group in _SECTIONS):
            overridden.append({f"override /{group}": option})
        elif group in _SECTIONS and isinstance(option, str | None):
            included += [f"/{group}/{option}"] if option else []
        elif primary and isinstance(entry, str) and re.fullmatch(r"(?!_self_)[\w.-]+", entry):
            included.append(f"/experiment/{entry}")
        else:
            (overridden if overrides else included).append(entry)
    return included + overridden


def _as_experiment(written: Any, file: Path) -> dict[str, Any]:
    """Allow `model: vicsek`, and starts, graphs or arrays that lie beside the experiment file."""
    config = dict(written)
    for group in (*CHOICES, "executor"):
        if group in config and config[group] is None:
            del config[group]
        elif isinstance(config.get(group), str):
            config[group] = {"name": config[group]}
    return _beside(config, file.parent)  # type: ignore[no-any-return]


def _beside(value: Any, folder: Path, place: str = "") -> Any:
    if isinstance(value, dict):
        return {n: _beside(x, folder, f"{place}.{n}".lstrip(".")) for n, x in value.items()}
    if isinstance(value, list):
        return [_beside(each, folder, place) for each in value]
    is_path = is_file(value) or (isinstance(value, str) and names_file(plain_place(place)))
    with contextlib.suppress(OSError):  # Too long for a name.
        if is_path and not Path(value).exists() and (folder / value).exists():
            return str(folder / value)
    return value
