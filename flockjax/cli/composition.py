"""Compose a command's config with Hydra, and turn it into a `Request`.

Hydra composes the files. Other overrides are laid on top afterwards, by `Request`, because which
keys exist depends on which model a point of the sweep has, and because composing takes 70 ms.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

import flockjax.ensemble.executors  # noqa: F401  (declares the executors)
from flockjax.cli import overrides as grammar
from flockjax.cli.sources import SUFFIXES, FlockjaxSource, builtin_folder, option_name, read_yaml
from flockjax.config.request import Request
from flockjax.config.settings import Settings, flatten
from flockjax.config.text import read_bytes
from flockjax.core import registry
from flockjax.core.experiment import CHOICES
from flockjax.errors import InputError, unknown
from flockjax.store.place import Place
from flockjax.store.reading import stored_array, stored_config

GROUPS = (*CHOICES, "executor")


@contextlib.contextmanager
def hydra_errors_as_input() -> Iterator[None]:
    """Report Hydra's complaints about a config as bad input, without its search path."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        cause: BaseException | None = error
        while cause is not None:
            if isinstance(cause, InputError):
                raise cause from None
            cause = cause.__cause__
        if (missing := getattr(error, "missing_cfg_file", None)) and "/" in missing:
            group, _, name = missing.rpartition("/")
            raise unknown(group, name, getattr(error, "options", None) or []) from None
        text = str(error).partition("Config search path")[0].partition("To append to your")[0]
        detail = f": {error.__cause__}" if error.__cause__ and "\n" not in text.strip() else ""
        raise InputError(" ".join(f"{text}{detail}".split())) from None


class Loader(ConfigLoaderImpl):
    """Hydra's loader, which sees only the overrides that choose files or configure Hydra."""

    def __init__(self, folders: Sequence[Path]) -> None:
        version.setbase("1.3")
        setup_globals()
        Plugins.instance()
        SourcesRegistry.instance().register(FlockjaxSource)
        for group in GROUPS:
            for name in registry.names(group):
                ConfigStore.instance().store(name, {"name": name}, group=group, provider="flockjax")
        search_path = create_config_search_path(None)
        for folder in (builtin_folder(), *folders):
            search_path.prepend("main", f"flockjax://{folder}")
        super().__init__(search_path)

    def load_configuration(
        self,
        config_name: str | None,
        overrides: list[str],
        run_mode: RunMode,
        from_shell: bool = True,
        validate_sweep_overrides: bool = True,
    ) -> DictConfig:
        composed = list(filter(grammar.is_for_hydra, overrides))
        config = super().load_configuration(config_name, composed, run_mode, from_shell)
        laid_over = [each for each in overrides if each not in composed]
        if not config.hydra.sweeper._target_.endswith(".FusedSweeper"):
            laid_over = grammar.for_stock_sweeper(laid_over)
        config.hydra.overrides.task.extend(laid_over)
        return config

    def file(self, config_path: str) -> Path | None:
        """The file behind a name such as `experiment/vicsek_transition`."""
        sources = (each for each in self.get_sources() if isinstance(each, FlockjaxSource))
        return next(filter(None, (source.file(config_path) for source in sources)), None)


@dataclasses.dataclass(frozen=True)
class Command:
    """A command line: its overrides, its config folders, and the store it starts from, if any."""

    overrides: tuple[str, ...]
    folders: tuple[Path, ...] = ()
    source: Place | None = None
    label: str | None = None

    @classmethod
    def of(
        cls, overrides: Sequence[str], config_dir: str | None = None, source: str | None = None
    ) -> "Command":
        """Check what can be checked without composing. `experiment=` may name a file."""
        folders = [] if config_dir is None else [Path(config_dir).expanduser().absolute()]
        if folders and not folders[0].is_dir():
            raise InputError(f"--config-dir: there is no folder '{config_dir}'.")
        named = [
            text.strip("'\"") for k, text in map(grammar.split, overrides) if k == "experiment"
        ]
        overrides = [each for each in overrides if grammar.split(each)[0] != "experiment"]
        label = None
        if named and source is not None:
            raise InputError("--from and experiment= both give a config. Use one of them.")
        if named:
            name = label = named[-1]
            if name.lower().endswith(SUFFIXES):
                file = Path(name).expanduser()
                read_bytes(file, "experiment")
                label = file.stem
            elif (found := Loader(folders).file(f"experiment/{name}")) is None:
                if "," in name:
                    raise InputError("experiment takes one name: each has a store of its own.")
                raise unknown("experiment", name, Loader(folders).get_group_options("experiment"))
            else:
                file = found
            # By its file, an experiment may have any name; Hydra's grammar takes only some.
            if not (name.isascii() and name.replace("/", "_").isidentifier()):
                folders.append(file.absolute())
                name = option_name(file)
            overrides = [f"experiment={name}", *overrides]
        return cls(
            tuple(overrides), tuple(folders), None if source is None else Place.of(source), label
        )

    @functools.cached_property
    def loader(self) -> Loader:
        return Loader(self.folders)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "loader"}

    def compose(self) -> DictConfig:
        """The config as Hydra composes it, with its `hydra` node."""
        with hydra_errors_as_input():
            return self.loader.load_configuration("config", list(self.overrides), RunMode.MULTIRUN)

    def request(
        self, config: DictConfig | None = None, overrides: Sequence[str] | None = None
    ) -> Request:
        """What is asked for. A sweeper passes the `config` and `overrides` that Hydra gave it."""
        config = self.compose() if config is None else config
        written: Any = OmegaConf.to_container(config)
        params = (written.pop("hydra", {}).get("sweeper") or {}).get("params") or {}
        arrays = None
        if self.source is not None:
            written = {"executor": written["executor"]} | stored_config(self.source)
            arrays = functools.partial(stored_array, self.source)
        if not isinstance(sweep := written.get("sweep") or {}, dict):
            raise InputError("sweep must map keys to lists of values.")
        written["sweep"] = {}
        for key, value in _dotted(sweep | params).items():
            value = grammar.read_value(key, value) if isinstance(value, str) else value
            if isinstance(value, grammar.Several):
                written["sweep"][key] = value.values
            elif isinstance(value, list):
                written["sweep"][key] = value
            else:
                written.pop(key, None)
                written[f"{key}.name" if key in GROUPS else key] = value
        typed, swept = grammar.parse(self.overrides if overrides is None else overrides)
        return Request(written, typed, swept, self._option, arrays)

    def _option(self, group: str, name: Any) -> Settings:
        """An installed option, or a preset such as `model/noisy.yaml` in a config folder."""
        file = self.loader.file(f"{group}/{name}")
        if file is None:
            return {f"{group}.name": name}
        preset: Any = OmegaConf.to_container(read_yaml(file))
        return {f"{group}.name": name} | flatten(preset, f"{group}.")


def _dotted(sweep: dict[Any, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in sweep.items():
        key = f"{prefix}{str(name).lstrip('+')}"
        flat |= _dotted(value, f"{key}.") if isinstance(value, dict) else {key: value}
    return flat
