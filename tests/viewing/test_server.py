"""The server's guards, and the command."""

import asyncio
import http.client
import json
import re
import signal
import struct
import sys
import threading
import time
from importlib import resources
from urllib.parse import urlsplit

import aiohttp
import psutil
import pytest

import flockjax as fj
from flockjax_models import Vicsek
from invented_runs import invented, stored


@pytest.fixture(scope="module")
def viewer():
    with fj.view(invented({"model.noise": [1, 2]}), browser=False) as viewer:
        yield viewer


def get(url, path=None, **headers):
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=30)
    connection.request("GET", parts.path if path is None else path, headers=headers)
    response = connection.getresponse()
    response.body = response.read()
    connection.close()
    return response


def talk(url, *requests, **options):
    """The headers of what a socket gets: the greeting, then one message for each request."""

    async def session():
        found = []
        async with aiohttp.ClientSession() as client, client.ws_connect(url, **options) as socket:
            for request in (None, *requests):
                if request is not None:
                    await socket.send_str(
                        request if isinstance(request, str) else json.dumps(request)
                    )
                data = (await socket.receive(timeout=60)).data
                is_message = isinstance(data, bytes)
                found.append(
                    is_message and json.loads(data[4:][: struct.unpack_from("<I", data)[0]])
                )
        return found

    return asyncio.run(session())


def test_it_listens_on_the_loopback_address_only(viewer):
    port = urlsplit(viewer.url).port
    own = [x for x in psutil.Process().net_connections() if x.status == "LISTEN"]
    assert [x.laddr.ip for x in own if x.laddr.port == port] == ["127.0.0.1"]


def test_the_page_may_load_only_its_own_files(viewer):
    page = get(viewer.url)
    assert (page.status, page.headers["Content-Type"]) == (200, "text/html; charset=utf-8")
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert get(viewer.url + "main.js").headers["Content-Type"].startswith("text/javascript")
    assert get(viewer.url[:-1]).headers["Location"] == urlsplit(viewer.url).path


def test_no_file_of_the_page_names_another_host_or_writes_markup():
    folders = [resources.files("flockjax.viewing") / "page"]
    for each in (file for folder in folders for file in folder.iterdir()):
        if each.is_dir():
            folders.append(each)
        else:
            text = each.read_text("utf-8").replace("http://www.w3.org/2000/svg", "")
            assert not re.search(r"https?://|(inner|outer|Adjacent)HTML", text), each.name
    assert len(folders) > 1


@pytest.mark.parametrize("path", ["/", "/main.js", "/socket", "/wrong/", "/%C3%A9/", "/{}x/"])
def test_nothing_is_served_without_the_token(viewer, path):
    assert get(viewer.url, path.format(urlsplit(viewer.url).path.strip("/"))).status == 403


@pytest.mark.parametrize("name", ["../api.py", "..%2Fapi.py", "/etc/passwd", "stage", "zarr.json"])
def test_nothing_but_the_page_is_served(viewer, name):
    assert get(viewer.url, urlsplit(viewer.url).path + name).status == 404


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:{}", "Origin": "http://localhost:{}"}, 200),
        ({"Host": "elsewhere.example:{}"}, 403),
        ({"Host": "127.0.0.1"}, 403),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_a_foreign_host_or_origin_is_refused(viewer, headers, status):
    port = urlsplit(viewer.url).port
    assert get(viewer.url, **{name: x.format(port) for name, x in headers.items()}).status == status


def test_the_socket_refuses_a_foreign_origin(viewer):
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        talk(viewer.url + "socket", origin="http://elsewhere.example")


def test_a_bad_request_gets_an_error_and_the_next_an_answer(viewer):
    asked = {"id": 1, "lane": "study", "do": "tally"}
    _, private, wrong, right, nonsense = talk(
        viewer.url + "socket",
        asked | {"do": "__init__"},
        asked | {"do": "chart", "with": {"burn_in": "soon"}},
        asked,
        "[1",
    )
    assert "Unknown request '__init__'" in private["error"]
    assert "must be a number, not 'soon'" in wrong["error"]
    assert (right["answer"]["done"], nonsense) == (8, False)


def test_a_closed_tab_leaves_no_thread_behind(viewer):
    talk(viewer.url + "socket", {"id": 1, "lane": "study", "do": "tally"})
    for lane in (each for each in threading.enumerate() if each.name == "flockjax-view-lane"):
        lane.join(30)
        assert not lane.is_alive()


def test_a_notebook_gets_a_frame_and_no_browser(monkeypatch):
    opened = []
    monkeypatch.setattr("webbrowser.open", opened.append)
    monkeypatch.setenv("DISPLAY", ":9")
    with monkeypatch.context() as notebook:
        notebook.setitem(sys.modules, "ipykernel", None)
        with fj.view(fj.Experiment(model=Vicsek())) as inline:
            assert f'<iframe src="{inline.url}"' in inline._repr_html_()
    with fj.view(fj.Experiment(model=Vicsek())) as outside:
        deadline = time.monotonic() + 30
        while not opened and time.monotonic() < deadline:
            time.sleep(0.01)
    assert opened == [outside.url]
    assert urlsplit(inline.url).path != urlsplit(outside.url).path
    with pytest.raises(ConnectionRefusedError):
        get(outside.url)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.zarr"], "There is no store at"),
        (["a=1.zarr", "model.noise=1"], "write --from STORE"),
        (["memory://runs/a=1.zarr"], "There is no store at"),
        (["model.noise=memory://a"], "model.noise must be"),
        (["model=vicsec"], "Did you mean 'vicsek'?"),
        (["model.noise=-1"], "must be at least 0"),
        (["tune.iterations=3"], "belongs to `flockjax tune`"),
    ],
)
def test_bad_input_is_refused_before_anything_is_served(cli, tmp_path, words, message):
    stored(invented(), tmp_path / "a=1.zarr")
    code, out, err = cli("view", *words, "--no-browser")
    assert (code, out) == (2, "")
    assert message in err


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    assert "flockjax[view]" in cli("view", "--no-browser").err


def test_the_command_prints_its_address_and_ends_on_ctrl_c_while_it_compiles(spawn, tmp_path):
    process = spawn("view", "model=boids", "agents=37", "--no-browser")
    url = process.stdout.readline().strip()
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", url)
    _, progress = talk(url + "socket", {"id": 1, "lane": "live", "do": "restart"})
    assert progress["progress"]["text"].startswith("Compiling")
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=30)
    assert (process.returncode, out) == (0, "")
    assert "Traceback" not in err
    assert not list(tmp_path.iterdir())
