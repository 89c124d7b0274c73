"""Every request here goes to the server that the test started; other names are only headers."""

import http.client
import json
import socket
import threading
from urllib.parse import urlsplit

import numpy as np
import pytest

from experiments.acquisition.devices import LiveFrame
from experiments.errors import ExperimentError
from rig.live import server
from rig.live.server import LiveView
from tests.rig.live.live_frames import chain_live_frame

BLACK = np.zeros((48, 64, 3), np.uint8)


@pytest.fixture
def view():
    with LiveView() as live:
        yield live


def ask(view, method, path, **headers):
    address = urlsplit(view.url)
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=30)
    headers = {k.replace("_", "-"): v.format(port=address.port) for k, v in headers.items()}
    connection.request(method, path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read()


def state(view, known=0):
    return json.loads(ask(view, "GET", f"/state?known={known}")[1])


def test_listens_on_loopback_until_the_block_ends():
    with LiveView() as view:
        listener = view._server.socket
        assert listener.getsockname()[0] == "127.0.0.1"
    assert listener.fileno() == -1


def test_a_port_in_use_is_refused_with_a_cure(view):
    with pytest.raises(ExperimentError, match="another port"), LiveView(urlsplit(view.url).port):
        pass


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.invalid"},
        {"Host": "other.invalid:{port}", "Origin": "http://other.invalid:{port}"},
        {"Host": "localhost.other.invalid:{port}"},
        {"Host": ""},
        {"Origin": "http://other.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
    ],
)
def test_other_hosts_and_origins_neither_see_nor_stop(view, headers):
    for method, path in [("GET", "/"), ("GET", "/state"), ("POST", "/stop")]:
        assert ask(view, method, path, **headers)[0] == 403
    assert not view.stop_requested()


def test_only_a_post_to_stop_changes_anything(view):
    for method, path in [("GET", "/stop"), ("POST", "/move"), ("GET", "/../server.py")]:
        assert ask(view, method, path)[0] == 404
    assert not view.stop_requested()
    ours = {"Host": "localhost:{port}", "Origin": "http://localhost:{port}"}
    assert ask(view, "POST", "/stop", **ours)[0] == 200
    assert view.stop_requested()
    assert state(view)["stopping"]


def test_sends_the_latest_live_frame_once(view):
    assert state(view)["glimpse"] is None
    view.show(LiveFrame(BLACK, message="first"))
    view.show(LiveFrame(BLACK, psi_deg=float("nan"), message="second"))
    news = state(view)
    assert (news["glimpse"]["message"], news["glimpse"]["psi_deg"]) == ("second", None)
    assert state(view, known=news["number"])["glimpse"] is None


def test_an_unseen_joint_is_named_and_not_drawn(view):
    view.show(chain_live_frame())
    body = ask(view, "GET", "/state")[1]
    chain = json.loads(body, parse_constant=pytest.fail)["glimpse"]["chain"]
    assert chain["missing"] == ["A2"]
    assert len(chain["joints"]) == 13
    assert sorted(map(len, chain["bars"])) == [2, 2, 3, 3, 3, 3, 3, 3]


def test_a_stuck_request_holds_up_neither_frames_nor_stop_nor_the_end(monkeypatch):
    entered, release, left = threading.Event(), threading.Event(), threading.Event()

    def stuck(_):
        entered.set()
        release.wait(30)
        left.set()

    monkeypatch.setattr(server, "describe", stuck)
    with LiveView() as view:
        view.show(LiveFrame(BLACK))
        address = urlsplit(view.url)
        slow = socket.create_connection((address.hostname, address.port))
        slow.sendall(f"GET /state HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode())
        assert entered.wait(30)
        for _ in range(1000):
            view.show(LiveFrame(BLACK))
        ask(view, "POST", "/stop")
        assert view.stop_requested()
    assert not left.is_set()
    release.set()
    slow.close()
