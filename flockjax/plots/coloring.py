"""What the colors of agents stand for: their heading, their species or an entry of their memory."""

import abc
import math
import re
import textwrap

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from flockjax.core.measuring.record import MEMORY
from flockjax.errors import InputError
from flockjax.plots.motion import Motion
from flockjax.plots.style import COLORS, HEADINGS, literal

_BUILT_IN = (None, "heading", "species")
_ANGLE = re.compile(r"(.*_)?(phase|angle|heading|orientation|theta|phi|psi)s?(_\d+)?", re.I)
_NO_VALUE = "0.6"
_HUES = 24


class Coloring(abc.ABC):
    """The colors of one run."""

    @abc.abstractmethod
    def of_agents(self, frame: int) -> np.ndarray:
        """`(agents, 4)`."""

    def of_trails(self, segments: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """`(segments, 4)`, given the colors of the agents that left them."""
        return owners

    @abc.abstractmethod
    def explain(self, figure: Figure) -> None:
        """Add a color bar or a legend."""

    @abc.abstractmethod
    def hues(self) -> np.ndarray:
        """`(hues, 3)`: enough for a GIF's palette."""


class _Scale(Coloring):
    """By `(frames, agents)` numbers: on one scale for all frames, or around a circle."""

    def __init__(self, values: np.ndarray, label: str, cyclic: bool) -> None:
        self.values, self.label, self.cyclic = values, label, cyclic
        finite = np.isfinite(values)
        low, high = (values[finite].min(), values[finite].max()) if finite.any() else (0, 0)
        margin = 0.0 if high > low else max(abs(low), 1.0) / 2
        norm = Normalize(0, math.tau) if cyclic else Normalize(low - margin, high + margin)
        shades = HEADINGS if cyclic else colormaps["viridis"]
        self.scale = ScalarMappable(norm, shades.with_extremes(bad=_NO_VALUE))

    def _colors(self, values: np.ndarray) -> np.ndarray:
        values = np.where(np.isfinite(values), values, np.nan)
        shares = self.scale.norm(values % math.tau if self.cyclic else values)
        return np.asarray(self.scale.cmap(shares))

    def of_agents(self, frame: int) -> np.ndarray:
        return self._colors(self.values[frame])

    def explain(self, figure: Figure) -> None:
        bar = figure.colorbar(self.scale, figure.add_axes((0.85, 0.25, 0.022, 0.5)))
        if self.cyclic:
            bar.set_ticks([0, math.pi, math.tau], labels=["0", "π", "2π"])
        else:
            bar.ax.tick_params(labelsize=8)
            bar.formatter.set_powerlimits((-2, 3))  # type: ignore[attr-defined]
        bar.set_label(literal(self.label + " (rad)" * self.cyclic), labelpad=2)

    def hues(self) -> np.ndarray:
        return np.asarray(self.scale.cmap(np.linspace(0, 1, _HUES, not self.cyclic)))[:, :3]


class _Heading(_Scale):
    def of_trails(self, segments: np.ndarray, owners: np.ndarray) -> np.ndarray:
        return self._colors(angles_of(segments[:, 1] - segments[:, 0]))


class _Species(Coloring):
    def __init__(self, species: np.ndarray) -> None:
        self.names = list(dict.fromkeys(species.tolist()))
        count = len(self.names)
        many = colormaps["turbo"](np.linspace(0, 1, count))
        self.colors = to_rgba_array(COLORS[:count]) if count <= len(COLORS) else many
        self.kinds = np.array([self.names.index(name) for name in species])

    def of_agents(self, frame: int) -> np.ndarray:
        return np.asarray(self.colors[self.kinds])

    def explain(self, figure: Figure) -> None:
        patches = [Patch(color=tuple(color)) for color in self.colors]
        names = [literal(textwrap.fill(name.replace("_", " "), 10)) for name in self.names]
        tight = {"handlelength": 0.8, "handletextpad": 0.4, "borderaxespad": 0, "frameon": False}
        at = (0.83, 0.5)
        figure.legend(patches, names, fontsize=8, loc="center left", bbox_to_anchor=at, **tight)

    def hues(self) -> np.ndarray:
        return np.repeat(self.colors[:_HUES, :3], 4, axis=0)  # A palette pales every fourth.


def angles_of(vectors: np.ndarray) -> np.ndarray:
    """In the xy plane; NaN for a vector of no length."""
    return np.where(vectors.any(axis=-1), np.arctan2(vectors[..., 1], vectors[..., 0]), np.nan)


def is_angle(name: str) -> bool:
    """Whether the name of an entry of the memory says that it is an angle."""
    return bool(_ANGLE.fullmatch(name))


def entry_of(color: str | None, cyclic: bool | None) -> str | None:
    """The entry of the memory that a choice of color needs, if any."""
    if color is not None and not (isinstance(color, str) and color):
        raise InputError(
            f"color must be heading, species or an entry of the memory, not {color!r}."
        )
    if cyclic not in (None, True, False):
        raise InputError(f"cyclic must be true or false, not {cyclic!r}.")
    if color in _BUILT_IN and cyclic is not None:
        raise InputError("cyclic goes with an entry of the memory. Name one as color.")
    return None if color in _BUILT_IN else str(color).removeprefix(MEMORY)


def coloring_of(motion: Motion, color: str | None, cyclic: bool | None) -> Coloring:
    """The coloring that was asked for, of a motion that has the `entry_of` it."""
    dim = motion.position.shape[-1]
    plane = " in the xy plane" * (dim == 3)
    if motion.entry is not None:
        name, shape = str(entry_of(color, cyclic)), motion.entry.shape[2:]
        if shape in ((), (1,)):
            cyclic = is_angle(name) if cyclic is None else cyclic
            return _Scale(motion.entry.reshape(motion.entry.shape[:2]), name, cyclic)
        if shape != (dim,):
            raise InputError(
                f"{name} has the shape {shape}, but a color shows one number per agent, or the "
                "angle of a vector."
            )
        if cyclic is False:
            return _Scale(np.linalg.norm(motion.entry, axis=-1), f"length of {name}", False)
        return _Scale(angles_of(motion.entry), f"angle of {name}{plane}", True)
    if motion.species is not None and color != "heading":
        return _Species(motion.species)
    if color == "species":
        raise InputError(
            "This run has no species. Color it by heading or by an entry of its memory."
        )
    return _Heading(angles_of(motion.velocity[motion.frames]), f"heading{plane}", True)
