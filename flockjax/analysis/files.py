"""Write a file whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Collection, Iterator
from pathlib import Path

from flockjax.errors import InputError, RunError


def destination(out: str | os.PathLike[str], suffixes: Collection[str]) -> Path:
    """`out` as a path, or an `InputError` if no such file can be written there."""
    if not isinstance(out, (str, os.PathLike)) or "://" in os.fspath(out):
        raise InputError(f"out must be the path of a file on this machine, not {out!r}.")
    path = Path(out).expanduser()
    if path.suffix.lower() not in suffixes:
        raise InputError(f"'{out}' must end in one of: {', '.join(suffixes)}.")
    if os.path.isdir(path):  # noqa: PTH112  Unlike Path's, these never raise.
        raise InputError(f"'{out}' is a folder. Name a file.")
    folder = next(each for each in path.absolute().parents if os.path.exists(each))  # noqa: PTH110
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise InputError(f"Cannot write '{out}': '{folder}' is not a folder that you may write to.")
    return path


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if all goes well."""
    partial = path.with_name(f".{uuid.uuid4().hex}{path.suffix.lower()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        raise RunError(f"Cannot write '{path}': {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
