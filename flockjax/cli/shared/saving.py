"""Write figures and tables beside a store, never over a file that flockjax did not write."""

import functools
import io
import itertools
import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePath, PurePosixPath
from typing import Any

from flockjax.cli.shared.options import OUTPUTS
from flockjax.config.resolved import to_yaml
from flockjax.errors import RunError
from flockjax.store.place import Place

Keep = Callable[[str, bytes], str]

_MARK = "flockjax"
_WIDTH = 98


def image(figure: Any, suffix: str = ".png", dpi: int = 150) -> bytes:
    """A figure as the content of a file. A PNG is marked as flockjax's."""
    mark = {"metadata": {"Software": _MARK}} if suffix == ".png" else {}
    figure.savefig(buffer := io.BytesIO(), format=suffix[1:], dpi=dpi, **mark)
    return buffer.getvalue()


def free_name(folder: Place, stem: str, suffix: str) -> str:
    """`stem + suffix`, with a number if someone else's file has that name."""
    present = folder.contents()
    names = (f"{stem}{f'-{number}' * (number > 1)}{suffix}" for number in itertools.count(1))
    return next(
        name
        for name in names
        if name not in present or _MARK.encode() in (folder.read(name) or b"")[:4096]
    )


def save(folder: Place, stem: str, suffix: str, content: bytes) -> Place:
    """Write a file that goes with finished runs."""
    try:
        folder.write(name := free_name(folder, stem, suffix), content)
    except OSError as error:
        raise RunError(f"The runs are stored, but {stem}{suffix} failed: {error}") from error
    return Place.of(f"{folder.url}/{name}")


def beside(store: Place) -> tuple[Place, str]:
    """The folder and the stem for files that go with a store. Those of a URL go to outputs/."""
    folder = Place.of(store.folder.parent if store.folder else OUTPUTS)
    name = store.folder.name if store.folder else PurePosixPath(store.url).name
    return folder, name.removesuffix(".zarr")


def path_beside(store: Place, suffix: str) -> str:
    """A path for a file that goes with a store."""
    folder, stem = beside(store)
    return f"{folder.url}/{free_name(folder, stem, suffix)}"


def save_figure(store: Place, figure: Any) -> None:
    """Save a figure beside a store, and say where."""
    print(f"Figure: {save(*beside(store), '.png', image(figure))}")


def save_config(
    store: Place, suffix: str, notes: Sequence[str], make: Callable[[Keep], Mapping[str, Any]]
) -> None:
    """Save an experiment file beside a store, with its arrays and some `notes`, and say where."""
    folder, stem = beside(store)

    @functools.cache
    def keep(ending: str, content: bytes) -> str:
        path = Place.of(f"{folder.url}/{stem}{ending}")
        if folder.read(stem + ending) != content:
            path = save(folder, stem, ending, content)
        print(f"Array:  {path}")
        return PurePath(path.url).name

    header = "".join(f"# {line}\n" for note in notes for line in textwrap.wrap(note, _WIDTH))
    path = save(folder, stem, suffix, (header + to_yaml(make(keep))).encode())
    print(f"Config: {path} (for `flockjax run experiment=FILE`)")
