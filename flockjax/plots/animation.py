"""`fj.animate`: one run as a GIF or an MP4."""

import contextlib
import importlib.util
import itertools
import os
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from flockjax.analysis.files import destination, replacing
from flockjax.core.declaring.fields import Field
from flockjax.ensemble.dimensions import search_kind
from flockjax.ensemble.selection import Source, as_dataset
from flockjax.errors import InputError, RunError
from flockjax.plots.coloring import coloring_of, entry_of
from flockjax.plots.motion import motion_of
from flockjax.plots.scene import Scene

_PER_SECOND = 20
_MOST_FRAMES = 3000


def animate(
    source: Source,
    out: str | os.PathLike[str],
    *,
    at: Mapping[str, Any] | None = None,
    seed: int | None = None,
    start: float = 0.0,
    stop: float | None = None,
    frames: int = 101,
    trail: int = 6,
    color: str | None = None,
    cyclic: bool | None = None,
) -> Path:
    """Draw one run. If its trajectory was not kept, it is replayed and checked, as by `fj.replay`.

    - Agents are arrows, and leaders are circled. One too slow to cover its arrow's length in the
      run, or in 1,000 steps if that is longer, is a disc. A diverged run is shown for as long as it
      is finite.
    - In open space the view follows the flock, and widens up to 2.5 times for obstacles. So it does
      in a plugin's space, unless all stay in the box. A 3D run is projected.
    - Entries of the memory whose names end in the word `phase`, `angle`, `heading`, `orientation`,
      `theta`, `phi` or `psi` count as angles. A vector shows its angle in the xy plane, or if not
      `cyclic` its length. Agents that lack the entry are gray, and an entry that was not recorded
      is replayed. For one called `heading` or `species`, write `memory_heading` or
      `memory_species`.

    Agents at rest are gray, trails break at a periodic edge, and the clock shows the value of each
    ramp. Obstacles are gray, as is what lies beyond a plugin's walls in 2D, if the plugin is
    installed.

    Args:
        source: A dataset from `fj.run`, or a store.
        out: A `.gif` file, or with the `video` extra an `.mp4`.
        at: Values of swept keys, such as `{"model.noise": 0.5}`.
        seed: The run's seed. Where `at` and `seed` leave a choice, the first finished run is taken.
        start: The time of the first frame.
        stop: The time of the last frame; by default the end of the run.
        frames: The most frames to draw. They play at 20 a second.
        trail: For how many frames a path stays visible, up to a fifth of the picture's width.
        color: `"heading"`, `"species"` or an entry of the memory; by default species, if any.
        cyclic: Whether that entry is an angle; by default its name decides.

    Returns:
        The path of the file.
    """
    path = destination(out, (".gif", ".mp4"))
    is_video = path.suffix.lower() == ".mp4"
    if is_video and importlib.util.find_spec("imageio_ffmpeg") is None:
        raise InputError("MP4 needs the video extra: pip install 'flockjax[video]'. GIF does not.")
    time = Field(kind=float, min=0)
    span = time.check("start", start), None if stop is None else time.check("stop", stop)
    frames = Field(kind=int, min=1, max=_MOST_FRAMES).check("frames", frames)
    trail = Field(kind=int, min=0).check("trail", trail)
    dataset = as_dataset(source)
    if kind := search_kind(dataset):
        raise InputError(
            f"A {kind} store holds no runs. Run its experiment file, and animate that."
        )
    motion = motion_of(dataset, at, seed, span, frames, entry_of(color, cyclic))
    scene = Scene(motion, trail, coloring_of(motion, color, cyclic))
    with replacing(path) as partial:
        if is_video:
            _write_mp4(scene.pictures(), partial)
        else:
            _write_gif(scene.pictures(), scene.coloring.hues(), partial)
    return path


def _write_gif(pictures: Iterator[np.ndarray], hues: np.ndarray, path: Path) -> None:
    """One small palette for all frames keeps the colors from flickering and the file small."""
    grays = np.repeat(np.array([0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 1])[:, None], 3, axis=1)
    colors = np.concatenate([grays, hues, 0.6 + 0.4 * hues[::2], 0.82 + 0.18 * hues[::4]])
    palette = Image.new("P", (1, 1))
    palette.putpalette((255 * colors).round().astype(np.uint8).tobytes())
    images = (
        Image.fromarray(each).quantize(palette=palette, dither=Image.Dither.NONE)
        for each in pictures
    )
    next(images).save(
        path,
        save_all=True,
        append_images=images,
        duration=1000 // _PER_SECOND,
        loop=0,
        optimize=False,
        comment="flockjax",
    )


def _write_mp4(pictures: Iterator[np.ndarray], path: Path) -> None:
    import imageio_ffmpeg

    # Its own writer forks, which is unsafe once JAX has started threads.
    first = next(pictures)
    height, width, _ = first.shape
    source = f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {_PER_SECOND} -i -"
    options = f"-loglevel error {source} -c:v libx264 -crf 20 -pix_fmt yuv420p".split()
    command = [imageio_ffmpeg.get_ffmpeg_exe(), *options, f"file:{path.absolute()}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as ffmpeg:
        assert ffmpeg.stdin is not None
        with contextlib.suppress(BrokenPipeError):  # It has failed, and says why below.
            for picture in itertools.chain([first], pictures):
                ffmpeg.stdin.write(picture.tobytes())
        complaint = ffmpeg.communicate()[1].decode(errors="replace").strip()
    if ffmpeg.returncode:
        raise RunError(f"ffmpeg failed with code {ffmpeg.returncode}. {complaint}")
