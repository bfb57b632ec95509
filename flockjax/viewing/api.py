"""`fj.view`."""

import contextlib
import html
import importlib.util
import os
import sys
import threading
import webbrowser
from pathlib import PurePosixPath
from typing import Self

import xarray as xr

from flockjax.config.seeds import seed_numbers
from flockjax.core.declaring.fields import Field
from flockjax.core.stepping.experiment import Experiment
from flockjax.ensemble.selection import Source
from flockjax.errors import InputError
from flockjax.viewing.live.desk import Live, Outset
from flockjax.viewing.serving.lanes import Desks
from flockjax.viewing.serving.wire import Message
from flockjax.viewing.stored.player import Player
from flockjax.viewing.stored.study import Study, runs_of


class Viewer:
    """A page that is being served. A notebook shows it in the cell; `with` closes it.

    Attributes:
        url: Its address, with the token that admits a browser.
    """

    def __init__(self, greeting: Message, desks: Desks, browser: bool) -> None:
        if importlib.util.find_spec("aiohttp") is None:
            raise InputError("The page needs the view extra: pip install 'flockjax[view]'.")
        from flockjax.viewing.serving.server import Server

        self._server = Server(greeting, desks)
        self.url = self._server.url
        if browser and _has_screen():  # Some browsers return only when they are closed.
            threading.Thread(target=_open, args=[self.url], daemon=True).start()

    def wait(self) -> None:
        """Serve until Ctrl-C, and then close."""
        with self, contextlib.suppress(KeyboardInterrupt):
            while not self._server.closed.wait(0.2):  # Without a limit, Windows ignores Ctrl-C.
                pass

    def close(self) -> None:
        """Stop serving."""
        self._server.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<flockjax page at {self.url}>"

    def _repr_html_(self) -> str:
        url = html.escape(self.url)
        return (
            f'<iframe src="{url}" title="flockjax" allow="clipboard-write" '
            'style="width: 100%; height: 780px; border: 0"></iframe>'
            f'<a href="{url}" target="_blank" rel="noreferrer">Open in a tab</a>'
        )


def _has_screen() -> bool:
    """Without one, Python would start a text browser in the terminal."""
    return sys.platform != "linux" or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    )


def _open(url: str) -> None:
    with contextlib.suppress(webbrowser.Error, OSError):
        webbrowser.open(url)


def view(source: Source | Experiment, *, seed: int = 0, browser: bool | None = None) -> Viewer:
    """Serve a page on which to explore a study, or to steer a live flock. It returns at once.

    - A chart reads only the records that it needs, a slab of seeds at a time. It shows up to 400
      points on each of 8 lines, 80 by 80 cells or 4,096 scattered points, and says if there are
      more.
    - A replay has up to 1,000 frames, and fewer where those would pass 64 MB. Of more than 50,000
      agents, every second, third and so on is drawn. Up to 300 have trails.
    - A slider spans its field's bounds, or about four times its value where it has none. The box
      beside it takes what an override does, such as `10deg` or a ramp.
    - A new `space.size` stretches a live flock with its arena, or among obstacles begins again.
      Another model brings its suggestions, except where you have changed the old ones.

    Args:
        source: A store or a dataset from `fj.run`; or an experiment, which is simulated live.
        seed: That of the live flock.
        browser: Whether to open the page in a browser; by default, unless this is a notebook.

    Returns:
        An object with the page's `url`, `close()`, and `wait()`, which a script ends with.
    """
    browser = Field(kind=bool, optional=True).check("browser", browser)
    browser = "ipykernel" not in sys.modules if browser is None else browser
    if isinstance(source, Experiment):
        return live(Outset(source, seed_numbers(seed, 1)[0]), browser)
    if not isinstance(source, (xr.Dataset, str, os.PathLike)):
        kind = type(source).__name__
        raise InputError(f"view takes a store, a dataset or fj.Experiment(model=...), not {kind}.")
    url = runs_of(source).encoding.get("source")
    opened = source if isinstance(source, xr.Dataset) else str(url)  # Whatever folder is current.
    desks: Desks = {
        "study": lambda tell: Study(opened, tell).desk(),
        "first": lambda tell: Player(opened, tell).desk(),
        "second": lambda tell: Player(opened, tell).desk(),
    }
    title = PurePosixPath(url.replace("\\", "/")).name if url else "dataset"
    return Viewer({"mode": "study", "title": title}, desks, browser)


def live(outset: Outset, browser: bool) -> Viewer:
    """The page of a live flock."""
    desks: Desks = {"live": lambda tell: Live(outset, tell).desk()}
    return Viewer({"mode": "live", "title": "live"}, desks, browser)
