"""`flockjax info` on tracks, and a frame of them as a start."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import flockjax as fj
from tracking import long_rows, walk, write


def test_info_describes_a_file_without_a_rate(cli):
    position = walk(30, 4)
    position[3, 1] = np.nan
    position[20:, 2] += 30
    write("a.csv", "frame,track,x,y,size", [[*row, 1] for row in long_rows(position)])
    out = " ".join(cli("info", "a.csv").out.split())
    for text in ("long table", "track as id", "over: size", "Rate: missing", "1 of 120 positions"):
        assert text in out
    assert "1 jump: agent 2 at frame 20" in out
    out = " ".join(cli("info", "a.csv", "tracks.fps=8", "tracks.agents=range(2)").out.split())
    for text in ("Agents: 2 (0, 1)", "Rate: 8 a second", "Jumps: none"):
        assert text in out
    assert "tracks.fps" in cli("info", "a.csv", "tracks.fsp=8").err
    assert "only tracks.* keys" in cli("info", "a.csv", "fps=8").err


def test_a_frame_is_a_start(cli):
    position = walk(30, 5)
    position[9, 0] = position[8, 1] = np.nan
    position[9:, 4] += 30
    write("a.csv", "frame,id,x,y", long_rows(position, range(100, 130)))
    with pytest.warns(UserWarning, match="agent 4 at frame 109"):
        start = fj.Tracked(path="a.csv", fps=4, frame=109)
    back, on = 4 * np.diff(position[8:11], axis=0)
    assert_allclose(start.position, position[9, 1:])
    assert_allclose(start.velocity, [on[1], back[2], back[3], on[4]])
    assert_allclose(start.replace(fps=8, agents=[2]).velocity, [2 * back[2]])
    last = fj.Tracked.of(fj.read_tracks(position[10:], fps=4), -1)
    assert_allclose(last.velocity, 4 * (position[-1] - position[-2]))
    with pytest.raises(fj.InputError, match="from 100 to 129"):
        fj.Tracked(path="a.csv", fps=4, frame=9, agents=[0])


def test_a_store_keeps_a_start_from_tracks(cli):
    np.save("a.npy", position := walk(12, 5))
    words = "run model=vicsek space=open start=tracks start.path=a.npy start.agents=range(4)"
    words += " steps=1 seeds=1 record.trajectories=1 backend=xla figure=false"
    assert "start.fps=25" in cli(*words.split()).err
    ran = cli(*words.split(), "start.fps=2", "start.frame=3", "out=a.zarr")
    assert "gave 4 agents at frame 3" in ran.out
    assert cli("run", "--from", "a.zarr", "start.fps=4", "out=b.zarr").code == 0
    Path("a.npy").unlink()
    assert cli("run", "--from", "a.zarr", "out=c.zarr").code == 0
    for store, fps in (("a", 2), ("b", 4), ("c", 2)):
        velocity = fj.open_store(f"{store}.zarr").velocity[0, 0]
        assert_allclose(velocity, fps * (position[3, :4] - position[2, :4]), rtol=1e-5)
