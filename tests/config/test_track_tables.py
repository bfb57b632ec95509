"""Tracks in text: long, wide, DeepLabCut, TRex, GPS, and one file per animal."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import flockjax as fj
from flockjax.errors import Notice
from tracking import long_rows, walk, write

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_long_table_has_gaps_and_numeric_order():
    position = walk()
    position[4], position[7, 1] = np.nan, np.nan
    rows = long_rows(position, range(5, 17), [2, 10, 11])[::-1]
    tracks = fj.read_tracks(write("a.csv", "Frame,ID,X (cm),Y (cm)", rows), fps=4)
    assert_array_equal(tracks.position, position)
    assert_array_equal(tracks.time, np.arange(5, 17) / 4)
    assert tracks.agent.values.tolist() == [2, 10, 11]
    assert (tracks.fps, tracks.position.units, tracks.segment.max()) == (4.0, "cm", 0)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.integers(0, 999),
    st.integers(2, 5),
    st.sampled_from([2, 3]),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from([2, 12.5, 30]),
    st.booleans(),
)
def test_tracks_survive_a_table_and_netcdf(seed, agents, dim, delimiter, fps, by_time):
    position, rng = walk(20, agents, dim, seed) + 0.0001, np.random.default_rng(seed)
    unseen = rng.random((20, agents)) < 0.2
    unseen[[0, 1, -1]], unseen[5] = False, np.arange(agents) == 0
    position[unseen] = np.nan
    clock = (np.arange(20) / fps).round(4) if by_time else None
    rows = long_rows(position, clock, [f"fish{n}" for n in range(8, 8 + agents)])
    header = delimiter.join(["time" if by_time else "frame", "id", *"xyz"[:dim]])
    write("a.txt", header, [rows[n] for n in rng.permutation(len(rows))], delimiter)
    tracks = fj.read_tracks("a.txt", fps=None if by_time else fps)
    assert_array_equal(tracks.position, position)
    assert tracks.fps == fps
    assert_allclose(np.diff(tracks.time), 1 / fps, rtol=1e-9)
    tracks.to_netcdf("a.nc")
    xr.testing.assert_allclose(fj.read_tracks("a.nc"), tracks, atol=1e-12)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("x1,y1,x2,y2", [1, 2]),
        ("Ann_x,Ann_y,Bo_x,Bo_y", ["Ann", "Bo"]),
        ("X_7 (cm),Y_7 (cm),X_10 (cm),Y_10 (cm)", [7, 10]),
        ("fish1.x,fish1.y,fish2.x,fish2.y", ["fish1", "fish2"]),
    ],
)
def test_a_wide_table(header, labels):
    position = walk(agents=2)
    rows = [[n / 10, *places.ravel(), 1, 2] for n, places in enumerate(position)]
    rows[3][1], rows[5][4], position[3, 0], position[5, 1] = "", "inf", np.nan, np.nan
    tracks = fj.read_tracks(write("a.csv", f"t,{header},acc_x,acc_y", rows))
    assert_array_equal(tracks.position, position)
    assert (tracks.agent.values.tolist(), tracks.fps) == (labels, 10)
    assert tracks.passed_over == "acc_x, acc_y"


def test_keypoints_are_not_agents():
    position = walk(agents=2)
    rows = [[n, *places.ravel()] for n, places in enumerate(position)]
    write("a.csv", "frame,head_x,head_y,tail_x,tail_y", rows)
    with pytest.raises(fj.InputError, match=r'head, tail.*keypoint="head"'):
        fj.read_tracks("a.csv", fps=1)
    assert_array_equal(fj.read_tracks("a.csv", fps=1, keypoint="tail").position, position[:, 1:])


def test_deeplabcut():
    position = walk(agents=2)
    header = "\n".join(
        [
            "scorer" + ",net" * 15,
            "individuals" + ",b" * 6 + ",a" * 6 + ",single" * 3,
            "bodyparts" + (",head" * 3 + ",tail" * 3) * 2 + ",corner" * 3,
            "coords" + ",x,y,likelihood" * 5,
        ]
    )
    rows = [
        [n, 1, 1, 1, *b, 0.2 if n == 3 else 0.9, 2, 2, 1, *a, 0.9, 5, 5, 1]
        for n, (b, a) in enumerate(position)
    ]
    write("a.csv", header, rows)
    with pytest.warns(Notice, match="1 of the positions have a likelihood below"):
        assert_array_equal(fj.read_tracks("a.csv", fps=30, keypoint="tail").position, position)
    tracks = fj.read_tracks("a.csv", fps=30, keypoint="tail", min_likelihood=0.6)
    position[3, 0] = np.nan
    assert_array_equal(tracks.position, position)
    assert (tracks.agent.values.tolist(), tracks.layout) == (["b", "a"], "DeepLabCut")


@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_trex_has_a_file_per_animal(suffix):
    position = walk()
    position[:2, 1] = position[6, 2] = np.nan
    Path("data").mkdir()
    for agent, number in enumerate([1, 2, 10]):
        frame = np.arange(2 * (agent == 1), 12)
        x, y = np.nan_to_num(position[frame, agent].T, nan=np.inf)
        unit = " (cm)" * (suffix == "csv")
        columns = {"frame": frame, "time": np.float32(frame / 30), "timestamp": frame * 33333}
        columns |= {f"X{unit}": x + 1, f"X#wcentroid{unit}": x, "missing": 1 * np.isinf(x)}
        columns |= {f"Y{unit}": y + 1, f"Y#wcentroid{unit}": y, "tracklet_id": frame // 5}
        if suffix == "npz":
            np.savez(f"data/v_fish{number}", **columns, frame_rate=[30], video_size=[9, 9])
        else:
            write(f"data/v_fish{number}.csv", ",".join(columns), np.transpose([*columns.values()]))
    tracks = fj.read_tracks("data")
    assert_array_equal(tracks.position, position)
    assert (tracks.agent.values.tolist(), tracks.fps) == (["v_fish1", "v_fish2", "v_fish10"], 30)
    assert_array_equal(fj.read_tracks("data/v_*", keypoint="head").position, position + 1)


@pytest.mark.parametrize(
    "stamps",
    [
        ["2020-02-29,23:59:58", "2020-02-29,23:59:59", "2020-03-01,00:00:01"],
        ["29.02.2020,23:59:58", "29.02.2020,23:59:59", "01.03.2020,0:00:01"],
        ["2/29/2020,11:59:58 PM", "2/29/2020,11:59:59 PM", "3/1/2020,12:00:01 AM"],
        ["1 Mar 2020,01:59:58+02:00", "29 Feb 2020,23:59:59Z", "29-Feb-20,19:00:01-05:00"],
    ],
)
def test_gps_is_projected_across_the_date_line(stamps):
    """At 60 degrees north, a degree is 55,800 m to the east and 111,412 m to the north."""
    write("a.csv", "date,time,lat,lon", [[x, 60, 179.9995] for x in stamps])
    write("b.csv", "date,time,lat,lon", [[x, 60.001, -179.9995] for x in stamps[1:]])
    tracks = fj.read_tracks(["a.csv", "b.csv"])
    assert_allclose(tracks.position.diff("agent")[1, 0], [55.8, 111.412], rtol=1e-4)
    assert_array_equal(tracks.position.notnull().all("axis"), [[1, 0], [1, 1], [0, 0], [1, 1]])
    assert (tracks.time.values.tolist(), tracks.position.units) == ([0, 1, 2, 3], "m")


def test_a_doubtful_identity_is_named_and_false_rows_are_left_out():
    position = walk()
    rows = [[f, *p, (a + f) % 3, a + 3 * (f > 5), a, "FALSE"] for f, a, *p in long_rows(position)]
    write("a.csv", "frame,x,y,id,track,track_fixed,ignore", [*rows, [4, 0, 0, 3, 9, 1, "TRUE"]])
    with pytest.raises(fj.InputError, match=r"'id' \(3.*'track' \(6.*\[track_fixed:id\]"):
        fj.read_tracks("a.csv", fps=25)
    tracks = fj.read_tracks("a.csv", fps=25, columns={"track_fixed": "id"})
    assert_array_equal(tracks.position, position)
    with pytest.warns(Notice, match="identities of 'a.csv' are in doubt"):
        fj.read_tracks("a.csv", fps=25, columns="id:id")


@pytest.mark.parametrize(
    ("label", "columns"), [("time_s", None), ("Timestamp s", None), ("time", "time:time_s")]
)
def test_seconds_in_a_label_are_no_plural(label, columns):
    tracks = fj.read_tracks(
        write("a.csv", f"{label},x,y", [[3 * n, n, 0] for n in range(4)]), columns=columns
    )
    assert_allclose(tracks.time, [0, 3, 6, 9], rtol=1e-12)


def test_a_misspelled_label_is_reported():
    rows = [[0, "Bo", 1, 1], [1, "Bo", 2, 1], [2, "BO.", 3, 1]]
    with pytest.warns(Notice, match="the agents 'BO.' and 'Bo'"):
        fj.read_tracks(write("a.csv", "frame,id,x,y", rows), fps=1)


def test_an_id_that_counts_the_rows_of_a_frame_is_reported():
    rows = [[f, a, a * 9, f] for f in range(6) for a in range(3 - f % 2)]
    with pytest.warns(Notice, match="'id' of 'a.csv' may only count the rows"):
        fj.read_tracks(write("a.csv", "frame,id,x,y", rows), fps=1)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("frame,x,y|0,1,1|1,2,2", {}, r"no frame rate.*tracks.fps=25.*fps=25\)"),
        ("t,x,y|0,1,1|40,2,2|80,3,3", {}, r"seconds, milliseconds or frames.*t:time_s"),
        ("t,x,y|0,1,1|0.1,2,2|0.2,3,3", {"fps": 25}, "fps is 25, but.*10 frames"),
        ("frame,id,x,y|0,a,1,1|1,a,2,2|1,a,3,3", {"fps": 1}, "line 4 is a duplicate of line 3"),
        ("frame,id,x,y|0,1,1,1|0,2,2,2|1,3,1,1|1,4,2,2", {"fps": 1}, "'id' has another value"),
        ("frame,id,x,y|0,a,1,1|0,,2,2|1,a,1,1", {"fps": 1}, "line 3 has a position, but no id"),
        ("frame,x,y|0,1,1|,2,2", {"fps": 1}, "line 3 has a position, but no frame"),
        ("frame,x,y|0,1,1|1,2o,2", {"fps": 1}, "line 3: x is '2o'"),
        ("frame,x,y|0,1,1|0.5,2,2", {"fps": 1}, "line 3: the frame 0.5"),
        ("frame,x (m),y (cm)|0,1,1", {"fps": 1}, "mixes units"),
        ("frame,x,y,x2,y2|0,1,1,2,2", {"fps": 1}, "may be another agent"),
        ("id,x,y|a,1,1|a,2,2|b,1,1", {"fps": 1}, "unequally many rows"),
        ("time,lon,lat|01/02/2020 23:59:59,1,1|02/02/2020 00:00:00,1,1", {}, "day or the month"),
        ("time,lon,lat|23:59:59,1,1|00:00:00,1,1", {}, "past midnight"),
        ("time,lon,lat|44259.5,1,1|44259.501,1,1", {}, r"or days.*time:time_day"),
        ("frame,lon,lat,x,y|0,1,1,0,9.8", {"fps": 1}, "both 'lon' and 'x'"),
        ("frame,lon,lat|0,500000,4000000", {"fps": 1}, "no longitude"),
        ("frame,x,y|0,1,1", {"fps": 1, "min_likelihood": 0.5}, "has no likelihood"),
        ("frame,id,x,y|0,a,1,1", {"fps": 1, "agents": ["b"]}, "names b, but 'a.csv' has a"),
        ("time_s,lon,lat|0,1,|1,1,", {}, "no number in 'lat'"),
        ("frame,x1,y1,x2,y2|0,1,1,2,|1,1,1,2,", {"fps": 1}, "no number in 'y2'"),
        ("frame,x,y|0,NA,1", {"fps": 1}, "no row in which an agent is seen"),
    ],
)
def test_what_is_in_doubt_is_refused(text, keys, message):
    Path("a.csv").write_text(text.replace("|", "\n"))
    with pytest.raises(fj.InputError, match=message):
        fj.read_tracks("a.csv", **keys)


def test_a_jittery_clock_is_snapped_and_an_uneven_one_refused():
    position, rng = walk(200), np.random.default_rng(0)
    position[50:53] = np.nan
    rows = [[f / 30 + rng.uniform(-0.004, 0.004), *rest] for f, *rest in long_rows(position)]
    tracks = fj.read_tracks(write("a.csv", "time,id,x,y", rows))
    assert_array_equal(tracks.position, position)
    assert tracks.fps == 30
    assert_allclose(np.diff(tracks.time), 1 / 30)
    rows = long_rows(position, rng.uniform(0.05, 0.15, 200).cumsum())
    with pytest.raises(fj.InputError, match=r"line \d+: the times are uneven"):
        fj.read_tracks(write("a.csv", "time,id,x,y", rows))


def test_frames_in_steps_lower_the_rate():
    rows = long_rows(walk(), range(0, 60, 5))
    tracks = fj.read_tracks(write("a.csv", "frame,id,x,y", rows), fps=25)
    assert (tracks.fps, tracks.sizes["time"], tracks.time[1]) == (5, 12, 0.2)


def test_trials_and_a_stray_frame_become_segments():
    rows = [[trial, *row] for trial in "ab" for row in long_rows(walk())]
    write("a.csv", "take,frame,id,x,y", [*rows, ["b", 10**11, 10**15, 1, 1]])
    tracks = fj.read_tracks("a.csv", fps=2, columns=["take:segment"])
    assert tracks.segment.values.tolist() == [0] * 12 + [1] * 12 + [2]
    assert_array_equal(tracks.time[:24], np.arange(24) / 2)
    tracks.to_netcdf("a.nc")
    assert_array_equal(fj.read_tracks("a.nc").position, tracks.position)


def test_an_identity_for_each_row_cannot_exhaust_memory():
    write("a.csv", "frame,id,x,y", [[n, n, 1, 1] for n in range(6000)])
    with pytest.raises(fj.InputError, match="6,000 agents over 6,000 frames"):
        fj.read_tracks("a.csv", fps=1, columns="id:id")


@pytest.mark.parametrize("middle", [None, "", "# a remark", "frame,id,x,y"])
def test_a_long_text_reads_like_a_short_one(middle):
    position = walk(500)
    rows = [[f, f'"{a}"' if f % 2 else f" {a}", *p] for f, a, *p in long_rows(position)]
    rows[800][2], position[266, 2] = "NA", np.nan
    rows[700:700] = [] if middle is None else [[middle]]
    tracks = fj.read_tracks(write("a.csv", "Title\n\nframe,id,x,y", rows), fps=1)
    assert_array_equal(tracks.position, position)
    rows[900][3] = "oops"
    with pytest.raises(fj.InputError, match="line 904: y is 'oops'"):
        fj.read_tracks(write("a.csv", "Title\n\nframe,id,x,y", rows), fps=1)
