"""Who is let in. Everything here listens on loopback."""

import http.client
import socket
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from click.testing import CliRunner

from pdalive.errors import SettingsError
from pdalive_clients.cli import cli
from pdalive_clients.dashboard.access import Access
from pdalive_clients.dashboard.app import serving
from pdalive_clients.dashboard.routing import as_download

TOKEN = "0123456789abcdef"
UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket"}


def get(url, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", urlsplit(url).port)) as connection:
        connection.request("GET", path, headers={key.replace("_", "-"): v for key, v in headers.items()})
        response = connection.getresponse()
        response.read()
        return response


@pytest.fixture(scope="module")
def url():
    with serving([], Access(port=0)) as url:
        yield url


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.example"},
        {"Host": "localhost.elsewhere.example"},
        {"Host": "["},
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Origin": "http://elsewhere.example", **UPGRADE},
        {"Sec_Fetch_Site": "cross-site"},
    ],
)
def test_other_hosts_and_origins_are_refused(url, headers):
    assert get(url, "/api/state", Origin=url.rstrip("/")).status == 200
    assert get(url, "/api/state", **headers).status == 403


def test_files_have_their_types_and_a_policy_and_no_others_are_served(url):
    for path, kind in {"/": "html", "/static/main.js": "javascript", "/static/style.css": "css"}.items():
        response = get(url, path)
        assert response.getheader("Content-Type") == f"text/{kind}; charset=utf-8"
        assert "default-src 'none'; script-src 'self';" in response.getheader("Content-Security-Policy")
    assert get(url, "/static/..%2Fapp.py").status == 404
    assert get(url, "/api/7/runs").status == 400


@pytest.mark.parametrize("host", ["0.0.0.0", "", "::", "192.0.2.7", "lc1-pc"])
def test_another_address_needs_a_token(host):
    with pytest.raises(SettingsError, match="needs a token"):
        Access(host)
    with pytest.raises(SettingsError, match="16 or more"):
        Access(host, token="short")
    access = Access(host, token=TOKEN)
    assert access.answers_to("192.0.2.7:8556") and access.answers_to(socket.gethostname())
    assert not access.answers_to("elsewhere.example")


def test_the_token_in_the_address_becomes_a_cookie():
    with serving([], Access(port=0, token=TOKEN)) as url:
        assert url.endswith(f"/?token={TOKEN}")
        for path in ("/", "/api/state", "/static/main.js", "/?token=wrong", "/?token=%C3%A9"):
            assert get(url, path).status == 403
        cookie = get(url, f"/?token={TOKEN}").getheader("Set-Cookie")
        assert "HttpOnly" in cookie
        assert get(url, "/api/state", Cookie=cookie.partition(";")[0]).status == 200


def test_a_port_in_use_is_explained(url, lab, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    port = str(urlsplit(url).port)
    done = CliRunner().invoke(cli, ["dashboard", "--config", str(lab.config), "--port", port, "--no-browser"])
    assert done.exit_code == 1 and "another --port" in done.output


def test_a_name_cannot_leave_a_download_header():
    value = as_download(b"", '../µ"\r\nX: y.csv', "text/csv").headers["Content-Disposition"]
    assert value == "attachment; filename=\"_____X_ y.csv\"; filename*=UTF-8''_%C2%B5___X_%20y.csv"
