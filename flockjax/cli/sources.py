"""Where Hydra finds config files, and how it reads them."""

import re
from pathlib import Path
from typing import Any

import yaml
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from flockjax.config.text import decode, read_bytes
from flockjax.core.experiment import CHOICES
from flockjax.errors import InputError

SUFFIXES = (".yaml", ".yml")
_PACKAGE = Path(__file__).resolve().parents[1]


def builtin_folder() -> Path:
    """The configs that ship with flockjax: in the package, or else in the checkout."""
    inside = _PACKAGE / "conf"
    return inside if (inside / "config.yaml").exists() else _PACKAGE.parent / "conf"


def option_name(file: Path) -> str:
    """The name by which Hydra knows an experiment that was given as a path."""
    return re.sub(r"[^A-Za-z0-9_]", "_", f"file_{file.stem}")


def read_yaml(file: Path) -> DictConfig:
    """A config file in any common encoding, or an `InputError` with the line at fault."""
    text = decode(read_bytes(file, "experiment"), file).replace("\u00a0", " ")
    try:
        config = OmegaConf.create(text)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        tab = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        raise InputError(f"'{file}'{line}: {error.problem}.{tab}") from None
    except (yaml.YAMLError, OmegaConfBaseException, AssertionError) as error:
        raise InputError(f"'{file}' is not a config: {str(error).partition(chr(10))[0]}") from None
    if not isinstance(config, DictConfig):
        raise InputError(f"'{file}' must map keys to values, as in `agents: 50`.")
    if not config:
        raise InputError(f"'{file}' has no settings in it.")
    return config


class FlockjaxSource(ConfigSource):
    """A folder of configs, or one experiment file.

    Unlike Hydra's own source it takes any common encoding, finds experiments at the top of the
    folder too, and needs no `# @package _global_` line in them.
    """

    def __init__(self, provider: str, path: str) -> None:
        super().__init__(provider, path)
        self._files = self._index(Path(self.path))

    @staticmethod
    def scheme() -> str:
        return "flockjax"

    @staticmethod
    def _index(root: Path) -> dict[str, Path]:
        if root.is_file():
            return {f"experiment/{option_name(root)}": root}
        groups = ("experiment", "executor", "hydra", *CHOICES)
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
        config = read_yaml(file)
        is_experiment = config_path.startswith("experiment/")
        if is_experiment:
            config = OmegaConf.create(_as_experiment(OmegaConf.to_container(config), file))
        header: dict[str, str | None] = {"package": "_global_" if is_experiment else None}
        return ConfigResult(self.provider, f"{self.scheme()}://{self.path}", config, header)


def _as_experiment(written: Any, file: Path) -> dict[str, Any]:
    """Allow `model: vicsek`, and a start file that lies beside the experiment file."""
    config = dict(written)
    for group in (*CHOICES, "executor"):
        if group in config and config[group] is None:
            del config[group]
        elif isinstance(config.get(group), str):
            config[group] = {"name": config[group]}
    start = config.get("start")
    for holder, key in ((config, "start.path"), (start if isinstance(start, dict) else {}, "path")):
        path = holder.get(key)
        if isinstance(path, str) and not Path(path).exists() and (file.parent / path).exists():
            holder[key] = str(file.parent / path)
    return config
