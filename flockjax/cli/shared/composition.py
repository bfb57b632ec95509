"""Compose a command's config with Hydra, and turn it into a `Request`.

Hydra composes the files. Other overrides are laid on top afterwards, by `Request`, because which
keys exist depends on which model a point of the sweep has, and because composing takes 70 ms.
"""

import argparse
import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

import flockjax.ensemble.executors
import flockjax.ensemble.growing.store_start  # noqa: F401  (both declare options)
from flockjax.cli.usage import INFO
from flockjax.config import overrides as grammar
from flockjax.config.references import check_expansion
from flockjax.config.reopening import check_changes, with_formulas
from flockjax.config.request import Request
from flockjax.config.runtime import with_state
from flockjax.config.settings import Settings, flatten
from flockjax.config.sources import (
    PRIMARY,
    SUFFIXES,
    FlockjaxSource,
    builtin_folder,
    default_choice,
    option_name,
)
from flockjax.config.sweeps import dotted
from flockjax.config.text import read_bytes
from flockjax.config.values import Several, read_value
from flockjax.config.yaml_file import FOLDERS, read_yaml
from flockjax.core.declaring import registry
from flockjax.core.stepping.experiment import CHOICES
from flockjax.errors import InputError, unknown
from flockjax.store.place import Place
from flockjax.store.reading import stored_array, stored_config, stored_formulas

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
            options = registry.names(group) if group in GROUPS else []
            raise unknown(group, name, getattr(error, "options", None) or options) from None
        text = str(error).partition("Config search path")[0].partition("To append to your")[0]
        detail = f": {error.__cause__}" if error.__cause__ and "\n" not in text.strip() else ""
        raise InputError(" ".join(f"{text}{detail}".split())) from None


class Loader(ConfigLoaderImpl):
    """Hydra's loader, which sees only the overrides that choose files or configure Hydra."""

    prepare_job: Callable[[DictConfig], None] | None = None
    """Completes the config of each job that a launcher starts."""

    def __init__(self, folders: Sequence[Path], primary: Path | None = None) -> None:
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
        if primary is not None:
            search_path.prepend(PRIMARY, f"flockjax://{primary}")
        super().__init__(search_path)

    def load_configuration(
        self,
        config_name: str | None,
        overrides: list[str],
        run_mode: RunMode,
        from_shell: bool = True,
        validate_sweep_overrides: bool = True,
    ) -> DictConfig:
        composed = [grammar.for_composing(x) for x in overrides if grammar.is_for_hydra(x)]
        config = super().load_configuration(config_name, composed, run_mode, from_shell)
        config.hydra.overrides.task.extend([x for x in overrides if not grammar.is_for_hydra(x)])
        config.hydra.job.override_dirname = _dirname(config, overrides)
        return config

    def load_sweep_config(
        self, master_config: DictConfig, sweep_overrides: list[str]
    ) -> DictConfig:
        config = super().load_sweep_config(master_config, sweep_overrides)
        config.hydra.sweep.dir = master_config.hydra.sweep.dir
        if self.prepare_job is not None:
            self.prepare_job(config)
        return config

    def file(self, config_path: str) -> Path | None:
        """The file behind a name such as `experiment/vicsek_transition`."""
        sources = (each for each in self.get_sources() if isinstance(each, FlockjaxSource))
        return next(filter(None, (source.file(config_path) for source in sources)), None)


def is_fused(config: DictConfig) -> bool:
    """Whether the sweep goes to the flockjax sweeper."""
    return bool(config.hydra.sweeper._target_.endswith(".FusedSweeper"))


def _dirname(config: DictConfig, overrides: Sequence[str]) -> str:
    """`hydra.job.override_dirname`, of all overrides and not only those that Hydra saw."""
    style = config.hydra.job.config.override_dirname
    items = []
    for override in overrides:
        key, text = grammar.split(override)
        if key not in (*style.exclude_keys, "dry_run") and "${" not in text:
            item = f"~{key}" if override[0] == "~" else key + style.kv_sep + text.strip("'\"")
            items += [] if key.startswith("hydra") else [item]
    return str(style.item_sep.join(sorted(items)))


@dataclasses.dataclass(frozen=True)
class Command:
    """A command line: its overrides, its config files, and the store it starts from, if any."""

    overrides: tuple[str, ...]
    folders: tuple[Path, ...] = ()
    source: Place | None = None
    label: str | None = None
    primary: Path | None = None
    multirun: bool = False
    began: datetime = dataclasses.field(default_factory=datetime.now)

    @classmethod
    def parsed(cls, arguments: argparse.Namespace, *more: str) -> "Command":
        """The command that the arguments of `run` or `tune` describe."""
        overrides = [*arguments.overrides, *more]
        if arguments.info and arguments.info not in INFO:  # As in `--info model=boids`.
            if "=" not in arguments.info and arguments.info[0] != "~":
                raise unknown("section for --info", arguments.info, INFO)
            overrides.insert(0, arguments.info)
        if arguments.package and not arguments.cfg:
            raise InputError("--package picks a part of what --cfg prints. Add --cfg job.")
        files = {"config_path": arguments.config_path, "config_name": arguments.config_name}
        command = cls.of(overrides, arguments.config_dir, arguments.source, **files)
        return dataclasses.replace(command, multirun=arguments.multirun)

    @classmethod
    def of(
        cls,
        overrides: Sequence[str],
        config_dir: str | None = None,
        source: str | None = None,
        config_path: str | None = None,
        config_name: str | None = None,
    ) -> "Command":
        """Check what can be checked without composing. `experiment=` may name a file."""
        folders = [*_folder("--config-dir", config_dir), *_folder("--config-path", config_path)]
        primary = _primary(folders, config_name, config_path is not None)
        named = [
            text.strip("'\"") for k, text in map(grammar.split, overrides) if k == "experiment"
        ]
        overrides = [
            x for x in grammar.with_params(overrides) if grammar.split(x)[0] != "experiment"
        ]
        if source is not None and (named or primary):
            other = "experiment=" if named else f"'{primary}'"
            raise InputError(f"--from and {other} both give a config. Use one of them.")
        label = primary.stem if primary and primary.stem != "config" else None
        name = named[-1] if named else default_choice(primary, "experiment")
        file = None
        if name is not None and name != "null":
            file = _experiment(folders, name, "experiment")
            label = file.stem if name.lower().endswith(SUFFIXES) else name
            # By its file, an experiment may have any name; Hydra's grammar takes only some.
            if not (name.isascii() and name.replace("/", "_").isidentifier()):
                folders.append(file.absolute())
                name = option_name(file)
            overrides = [f"experiment={name}", *overrides]
        # Hydra would let the choice of our root config win over that of the user's file.
        sweeper = default_choice(file, "hydra/sweeper") or default_choice(primary, "hydra/sweeper")
        if sweeper and all(grammar.split(each)[0] != "hydra/sweeper" for each in overrides):
            overrides.append(f"hydra/sweeper={sweeper}")
        place = None if source is None else Place.of(source)
        return cls(tuple(overrides), tuple(folders), place, label, primary)

    @functools.cached_property
    def loader(self) -> Loader:
        return Loader(self.folders, self.primary)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "loader"}

    def compose(self) -> DictConfig:
        """The config as Hydra composes it, with its `hydra` node."""
        JobRuntime().set("name", "flockjax")
        with hydra_errors_as_input():
            return self.loader.load_configuration("config", list(self.overrides), RunMode.MULTIRUN)

    def request(self, config: DictConfig | None = None, job: Settings | None = None) -> Request:
        """What is asked for.

        A job of a stock sweeper passes its own config, and in `job` any changes to its Hydra node.
        """
        config = self.compose() if config is None else config
        written: Any = OmegaConf.to_container(config)
        check_expansion(written)
        hydra = written.pop("hydra")
        params = hydra["sweeper"].get("params") or {}
        arrays, formulas = None, {}
        if self.source is not None:
            formulas = stored_formulas(self.source)
            stored = with_formulas(stored_config(self.source), formulas)
            written = {"executor": written["executor"]} | stored
            arrays = functools.partial(stored_array, self.source)
        if not isinstance(sweep := written.get("sweep") or {}, dict):
            raise InputError("sweep must map keys to lists of values.")
        written["sweep"] = {}
        for key, value in (dotted(sweep) | dotted(params)).items():
            value = read_value(key, value) if isinstance(value, str) else value
            if isinstance(value, Several):
                written["sweep"][key] = value.values
            elif isinstance(value, list):
                written["sweep"][key] = value
            else:
                written.pop(key, None)
                written[f"{key}.name" if key in GROUPS else key] = value
        typed, swept = grammar.parse(hydra["overrides"]["task"])

        state = flatten(hydra) | {
            f"runtime.choices.{group}": f"${{{group}.name}}" for group in GROUPS
        }
        state |= {f"runtime.choices.{g}": typed[g] for g in GROUPS if isinstance(typed.get(g), str)}
        state |= {"job.config_name": self.primary.stem} if self.primary else {}
        is_sweep = bool(swept or written["sweep"].keys() - typed.keys())
        folders = self._folders(state, is_sweep or not is_fused(config))
        apart = job is None and not is_fused(config)
        if job is None:
            state["runtime.output_dir"] = next(
                iter(folders.values()), "${hydra:runtime.cwd}/outputs"
            )
            state |= {"job.num": 0, "job.id": 0} if apart else {}
        state |= job or {}
        if not is_fused(config):
            folders["hydra.sweep.subdir"] = state["sweep.subdir"]
        written, typed, swept, folders = (
            with_state(each, state, self.began) for each in (written, typed, swept, folders)
        )
        option = functools.partial(self._option, state)
        request = Request(written, typed, swept, option, arrays, folders, apart)
        if self.source is not None:
            check_changes(request, formulas)
        return request

    def _folders(self, state: Settings, is_sweep: bool) -> Settings:
        """The one of Hydra's two folders that counts, if the user has set any."""
        typed = {grammar.split(each)[0] for each in self.overrides if each[0] != "~"}
        usual = _usual_folders()
        given = {key: state.get(key.removeprefix("hydra.")) for key in FOLDERS}
        changed = [key for key in FOLDERS if given[key] not in (usual[key], None)]
        keys = [key for key in FOLDERS if key in typed] or changed
        return {key: given[key] for key in (keys[-1:] if is_sweep or self.multirun else keys[:1])}

    def _option(self, state: Settings, group: str, name: Any) -> Settings:
        """An installed option, or a preset such as `model/noisy.yaml` in a config folder."""
        file = self.loader.file(f"{group}/{name}")
        if file is None:
            return {f"{group}.name": name}
        preset = with_state(read_yaml(file, group), state, self.began)
        return {f"{group}.name": name} | flatten(preset, f"{group}.")


@functools.cache
def _usual_folders() -> Settings:
    return flatten(read_yaml(builtin_folder() / "config.yaml"))


def _folder(flag: str, given: str | None) -> list[Path]:
    folders = [] if given is None else [Path(given).expanduser().absolute()]
    if folders and not folders[0].is_dir():
        raise InputError(f"{flag}: there is no folder '{given}'.")
    return folders


def _experiment(folders: Sequence[Path], name: str, what: str) -> Path:
    """The file of an experiment, from its name or its path."""
    if name.lower().endswith(SUFFIXES):
        file = Path(name).expanduser()
        read_bytes(file, what)
        return file
    if (found := Loader(folders).file(f"experiment/{name}")) is not None:
        return found
    if "," in name:
        raise InputError(f"{what} takes one name: each has a store of its own.")
    raise unknown(what, name, Loader(folders).get_group_options("experiment"))


def _primary(folders: Sequence[Path], name: str | None, has_path: bool) -> Path | None:
    """The file of `--config-name`. Without a name, that is `config` in `--config-path`, if any."""
    if name is None and not has_path:
        return None
    roots = folders[-1:] if has_path else [*folders, Path()]
    for root, suffix in itertools.product(roots, SUFFIXES):
        stem = name or "config"
        file = root / Path(stem if stem.lower().endswith(SUFFIXES) else stem + suffix).expanduser()
        if file.is_file():
            return file.absolute()
    if name is None or (name == "config" and not has_path):
        return None
    name = str(roots[0] / name) if name.lower().endswith(SUFFIXES) else name
    return _experiment(folders, name, "--config-name").absolute()
