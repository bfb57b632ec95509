import numpy as np
import pytest

import flockjax as fj

POSITION, VELOCITY = [[1.5, 2], [0.25, 4]], [[-0.5, 1], [3, 0]]
CLEAN = "x,y,vx,vy\n1.5,2,-0.5,1\n0.25,4,3,0\n"
GERMAN = "Vögel über dem Feld\n\nNr;X (µm);Y (µm);VX;VY\n1;1,5;2;-0,5;1\n;;;;\n2;0,25;4;3;0\n"
TABLES = {
    "clean": CLEAN,
    "semicolons": GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces": "  X (cm)  Y (cm)  vx [cm/s]  vy [cm/s]\n  1.5  2  -0.5  1\n\n  0.25  4  3  0",
    "numpy": "# x y vx vy\n1.5e+00 2.0e+00 -5.0e-01 1\n2.5e-01 4 3 0\n",
    "order and extras": 'VY, name, v_x, y, x_error, x\n1,"a, b",-0.5,2,9,1.5\n0,"c\nd",3,4,9,.25\n',
    "pandas index": ",x,y,vx,vy\n0,1.5,2,-0.5,1\n1,0.25,4,3,0\n",
    "quoted decimal commas": '"x","y","vx","vy"\n"1,5","2","-0,5","1"\n"0,25","4","3","0"\n',
    "title that names x and y": "Positions x and y of birds\nsep=,\n" + CLEAN,
    "row of units": CLEAN.replace("vy\n", "vy\nm,m,m/s,m/s\n"),
    "trailing commas and comments": CLEAN.replace("\n", ",\n") + "# the end\n",
    "typography": CLEAN.replace("-", "\u2212").replace(",2,", ",\u00a02,"),
}


def read(tmp_path, content, name="départ 1.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return fj.File(path=tmp_path / name)


def assert_clean(start):
    assert start.position.tolist() == POSITION
    assert start.velocity.tolist() == VELOCITY


@pytest.mark.parametrize("name", TABLES)
def test_a_table_reads_like_the_clean_one(tmp_path, name):
    assert_clean(read(tmp_path, TABLES[name]))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850"]
)
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    assert_clean(read(tmp_path, GERMAN.replace("\n", newline).encode(encoding)))


def test_one_stray_byte_does_not_spoil_the_rest_of_a_utf8_file(tmp_path):
    start = read(tmp_path, b"caf\xe9\n" + "x,y,heading (°)\n1,2,\u221290\n".encode())
    assert start.heading.tolist() == [-np.pi / 2]


@pytest.mark.parametrize(
    "arrays",
    [
        {"position": POSITION, "velocity": VELOCITY},
        {"Positions": POSITION, "velocities": VELOCITY, "names": ["a", "b"]},
        {"x": [1.5, 0.25], "y": [2, 4], "VX": [-0.5, 3], "vy": [1, 0]},
    ],
)
def test_npz(tmp_path, arrays):
    np.savez(tmp_path / "start.npz", **arrays)
    assert_clean(fj.File(path=tmp_path / "start.npz"))


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("heading", np.pi / 2),
        ("Heading (deg)", 90),
        ("heading [°]", 90),
        ("heading_deg", 90),
        ("heading", "90°"),
        ("heading (rad)", 4.5 * np.pi),
    ],
)
def test_a_heading_gets_the_speed_of_the_model(tmp_path, header, cell):
    start = read(tmp_path, f"x,y,{header}\n1,2,{cell}\n".encode("cp1252"))
    experiment = fj.Experiment(model="vicsek", start=start, steps=0)
    assert experiment.agents == 1
    np.testing.assert_allclose(fj.simulate(experiment, 0).velocity, [[[0, 0.03]]], atol=1e-7)


def test_a_z_column_makes_the_space_3d(tmp_path):
    start = read(tmp_path, "x,y,z,heading,speed\n1,2,3,0,5\n")
    assert start.velocity.tolist() == [[5, 0, 0]]
    assert fj.Experiment(model="vicsek", start=start).space.dim == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("1,2,3,4\n", "no header with x and y"),
        ("x,y,vx,vy\n", "no rows"),
        ("x,y,vx\n1,2,3\n", "has no vy"),
        ("x,y,z,vx,vy\n1,2,3,4,5\n", "has no vz"),
        ("x,y,X,heading\n1,2,3,4\n", "two columns are called x"),
        (CLEAN + "1,2,3\n", "line 4 has 3 cells"),
        (CLEAN + "1,5,2,3,4\n", "line 4 has 5 cells.*decimal commas"),
        (CLEAN + "1,2,fast,4\n", "line 4: vx is 'fast'"),
        (CLEAN + "1,,3,4\n", "line 4: y is empty"),
        (CLEAN + "#N/A,2,3,4\n", "line 4: x is '#N/A'"),
        ("x,y,heading\nnan,nan,nan\n1,2,3\n", "line 2: x is 'nan'"),
        ('id,x,y,heading\n"a,1,2,3\nb,4,5,6\n', "line 2"),
        ("id,x,y,heading\na,1,2,3\nTotal,1,2,3\n", "line 3 looks like a summary"),
        ("x;y;heading\n1,5;2;0\n1.5;2;0\n", "1,5 on line 2, 1.5 on line 3"),
        ("x;y;heading\n1.234;2;0\n", "line 2: 1.234 may mean 1234"),
        ("x,y,heading\n1,2,3\n1,2,90\n", r"line 3: the heading 90 .*\(deg\)"),
        ("x,y,heading (gon)\n1,2,3\n", "heading is in 'gon'"),
        ("x (cm),y (m),heading\n1,2,3\n", "mixes units of length: x in cm, y in m"),
        (b"PK\x03\x04broken", "not an .npz file"),
        (bytes(range(256)), "not a text file|no header"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(fj.InputError, match=message):
        read(tmp_path, content)


def test_a_start_outside_the_walls_is_refused(tmp_path):
    with pytest.raises(fj.InputError, match=r"Agent 1 starts at \[0.25, 4.0\]"):
        fj.Experiment(model="vicsek", start=read(tmp_path, CLEAN), space=fj.Reflecting(size=3))
