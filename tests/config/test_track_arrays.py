"""Tracks in arrays and datasets, their segments and their jumps."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import flockjax as fj
from flockjax.config.settings import fields_of
from flockjax.config.tracks.dataset import checked_tracks
from flockjax.config.tracks.options import Tracks
from flockjax.errors import Notice
from tracking import long_rows, walk

pytestmark = pytest.mark.filterwarnings("error")
DIMS = ("time", "agent", "axis")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (1, 2, 0), (2, 1, 0), (0, 2, 1)])
def test_axes_are_told_by_length_and_smoothness(order):
    position = walk(30, 6)
    position[0] = position[9, 2] = np.nan
    np.save("a.npy", position.transpose(order))
    assert_array_equal(fj.read_tracks("a.npy", fps=5).position, position)


def test_doubtful_axes_must_be_named():
    position = walk(8, 20)
    with pytest.raises(fj.InputError, match=r"\(20, 8, 2\).*tracks.axes"):
        fj.read_tracks(position.swapaxes(0, 1), fps=1)
    with pytest.raises(fj.InputError, match="axes in doubt"):
        fj.read_tracks(walk(40, 2).swapaxes(0, 1), fps=1)
    tracks = fj.read_tracks(position.swapaxes(0, 1), fps=1, axes=["agent", "time", "axis"])
    assert_array_equal(tracks.position, position)


def test_numbered_arrays_and_joined_drives_are_segments():
    drives = [walk(20 + n, 6, seed=n) for n in range(3)]
    first, second = (x.transpose(1, 2, 0) for x in (np.concatenate(drives[:2]), drives[2]))
    savemat("a.mat", {"pos_10": second, "pos_2": first, "vel_2": first * 0, "dt": 0.1})
    reader = Tracks(path="a.mat", agents=range(4))
    with pytest.warns(Notice, match="most agents jump at frame 20"):
        tracks = reader.read()
    assert_array_equal(tracks.position, np.concatenate(drives)[:, :4])
    assert (np.bincount(tracks.segment).tolist(), tracks.fps) == ([20, 21, 22], 10)
    assert fields_of(reader, "tracks")["tracks.agents"] == [0, 1, 2, 3]
    assert fj.read_tracks("a.mat", array="pos_10").sizes["time"] == 22


def test_other_forms_of_an_archive():
    position = walk(12, 4)
    np.savez("a", x=position[..., 0], y=position[..., 1], t=np.arange(12) / 8)
    np.savez("b", rows=long_rows(position), fps=8)
    np.savez("c", raw=position + 1, clean=position, fps=8)
    for name, keys in (("a", {}), ("b", {"columns": "frame,id,x,y"}), ("c", {"array": "clean"})):
        tracks = fj.read_tracks(f"{name}.npz", **keys)
        assert_array_equal(tracks.position, position)
        assert tracks.fps == 8
    with pytest.raises(fj.InputError, match=r"raw \(12, 4, 2\), clean.*tracks.array"):
        fj.read_tracks("c.npz")


def test_nothing_is_unpickled(tmp_path):
    class Maker:
        def __reduce__(self):
            return (tmp_path / "made").mkdir, ()

    np.save("a.npy", np.array({"trajectories": Maker()}))
    np.savez("a.npz", position=np.array([Maker()]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(fj.InputError):
            fj.read_tracks(name, fps=1)
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(("plural", "unit"), [("s", "seconds"), ("", "frames")])
def test_the_layout_of_movement(plural, unit):
    position = walk()
    dims = ("time", "space", f"keypoint{plural}", f"individual{plural}")
    sure = np.ones((12, 2, 3))
    sure[4, 1, 2] = 0.1
    poses = xr.Dataset(
        {
            "position": (dims, np.stack([position + 1, position], -1).transpose(0, 2, 3, 1)),
            "confidence": ((dims[0], *dims[2:]), sure),
        },
        {"time": np.arange(12) / (1 if unit == "frames" else 40), "space": ["x", "y"]}
        | {dims[2]: ["snout", "back"], dims[3]: ["c", "a", "b"]},
        {"time_unit": unit, "fps": None if unit == "frames" else 40},
    )
    fps = 40 if unit == "frames" else None
    tracks = fj.read_tracks(poses, fps=fps, keypoint="back", min_likelihood=0.5)
    position[4, 2] = np.nan
    assert_array_equal(tracks.position, position)
    assert (tracks.fps, tracks.agent.values.tolist()) == (40, ["c", "a", "b"])


def test_a_data_frame():
    tracks = fj.read_tracks(walk(), fps=4)
    frame = tracks.position.to_dataset("axis").to_dataframe().drop(columns="segment")
    xr.testing.assert_equal(fj.read_tracks(frame), tracks)


def test_replicas_of_a_run_are_segments():
    record = fj.Record(trajectories=2, every=2)
    experiment = fj.Experiment(model="vicsek", agents=4, steps=7, dt=0.25, record=record)
    runs = fj.run(experiment.replace(space=fj.Open(), backend="xla"), seeds=2)
    tracks = fj.read_tracks(runs)
    assert (tracks.fps, tracks.segment.values.tolist()) == (2, [0] * 4 + [1] * 4)
    assert_array_equal(tracks.position, runs.position.values[:, :4].reshape(8, 4, 2))


def test_a_single_jump_is_reported_and_kept():
    position = walk(30, 5)
    position[17:, 3] += 20
    with pytest.warns(Notice, match="1 jump: agent 3 at frame 17. A swapped"):
        tracks = fj.read_tracks(position, fps=1)
    assert_array_equal(tracks.position, position)
    assert not tracks.segment.any()
    xr.testing.assert_equal(checked_tracks(tracks), tracks)


def test_a_flock_that_wraps_at_once_stays_one_segment():
    position = np.zeros((80, 4, 2)) + np.arange(4)[:, None] * [0.01, 2]
    position[..., 0] = (position[..., 0] + 0.25 * np.arange(80)[:, None]) % 10
    with pytest.warns(Notice, match="4 jumps.*periodic box"):
        assert not fj.read_tracks(position, fps=1).segment.any()


def test_sliced_tracks_follow_their_time():
    position = walk(200, 4)
    tracks = fj.read_tracks(position, fps=30)
    thinned = checked_tracks(tracks.isel(time=slice(1, None, 3), agent=[3, 1]).transpose())
    assert_array_equal(thinned.position, position[1::3, [3, 1]])
    assert_allclose(thinned.time, np.arange(1, 200, 3) / 30)
    assert (thinned.fps, thinned.agent.values.tolist()) == (10, [3, 1])
    cut = checked_tracks(tracks.drop_isel(time=[5, 6, *range(20, 120)]).drop_vars("segment"))
    position[5:7] = np.nan
    assert_array_equal(cut.position, np.delete(position, range(20, 120), axis=0))
    assert (cut.fps, np.bincount(cut.segment).tolist()) == (30, [20, 80])
    picked = checked_tracks(tracks.isel(time=[0, 3, 7, 10, 14]))
    assert (picked.fps, picked.sizes["time"]) == (30, 15)
    assert_array_equal(checked_tracks(tracks.isel(axis=[1, 0])).position, tracks.position)


def test_homemade_datasets():
    bare = xr.DataArray(walk().astype("f4"), dims=DIMS)
    assert fj.read_tracks(bare, fps=7).position.dtype == np.float64
    assert checked_tracks(xr.Dataset({"position": bare}, attrs={"fps": 7})).fps == 7
    assert checked_tracks(bare.assign_coords(time=np.arange(12) * 2.0)).fps == 0.5
    dates = np.datetime64("2020-01-01") + np.arange(12) * np.timedelta64(200, "ms")
    assert checked_tracks(bare.assign_coords(time=dates)).fps == 5
    for given, message in [
        (bare.assign_coords(time=range(12)), "no frame rate"),
        (bare.expand_dims(noise=2), "dimensions noise"),
        (bare.to_dataset(name="where"), "no position, only where"),
        (bare.assign_coords(agent=[1, 1, 2]), "agent 1 twice"),
        (3, "Tracks come from"),
    ]:
        with pytest.raises(fj.InputError, match=message):
            checked_tracks(given)
