"""What `epinb app` keeps from the other users of a machine, tried on a server of the test's own."""

import json
import os
import re
import socket
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlparse
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener, url2pathname

import psutil
import pytest
import websocket
import zmq
from jupyter_client.manager import KernelManager

from epinb import cli


def fetch(address):
    with build_opener(ProxyHandler({}), HTTPCookieProcessor()).open(address, timeout=180) as page:
        return page.read().decode()


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    """A server started among settings that would take its token away, with a stand-in browser."""
    folder = tmp_path_factory.mktemp("app")
    (folder / "voila.py").write_text("open('was_run', 'w').close()")
    (folder / "voila.json").write_text(json.dumps({"Voila": {"token": ""}}))
    (folder / "browser").write_text('#!/bin/sh\necho "$@" > draft && mv draft arguments\n')
    (folder / "browser").chmod(0o700)
    env = dict.fromkeys(["JUPYTER_CONFIG_DIR", "TMPDIR"], str(folder))
    env["BROWSER"] = str(folder / "browser")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-P", "-c", "from epinb.cli import main; main()", "app"]
    with subprocess.Popen(
        [*command, f"--port={port}"], cwd=folder, env=os.environ | env, stdout=subprocess.PIPE
    ) as server:
        try:
            address = re.search(r"http://\S+", server.stdout.readline().decode())[0]
            yield folder, address, psutil.Process(server.pid)
        finally:
            server.terminate()


def test_no_settings_file_changes_the_server(app):
    folder, address, server = app
    assert not (folder / "was_run").exists()
    assert {c.laddr.ip for c in server.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    assert "kernelId" not in fetch(address.partition("?")[0])


def test_the_browser_gets_the_token_from_a_private_file(app):
    folder, address, _ = app
    deadline = time.monotonic() + 60
    while not (folder / "arguments").exists() and time.monotonic() < deadline:
        time.sleep(0.1)
    argument = (folder / "arguments").read_text().strip()
    assert address.partition("token=")[2] not in argument
    page = Path(url2pathname(urlparse(argument).path))
    assert f'url={address}"' in page.read_text()
    assert page.parent.stat().st_mode & 0o077 == 0


def test_the_kernel_answers_only_those_with_its_key_or_the_token(app):
    folder, address, _ = app
    kernel = re.search(r'"kernelId":\s*"([^"]+)"', fetch(address))[1]
    connection = json.loads(next(folder.rglob(f"kernel-{kernel}.json")).read_text())

    def is_welcomed(key):
        with zmq.Context() as context, context.socket(zmq.SUB) as listener:
            listener.linger = 0
            if key:
                listener.curve_publickey, listener.curve_secretkey = zmq.curve_keypair()
                listener.curve_serverkey = key.encode()
            listener.subscribe(b"greeting")  # the kernel welcomes each new subscription
            listener.connect(f"tcp://127.0.0.1:{connection['iopub_port']}")
            return bool(listener.poll(60_000 if key else 1000))

    assert is_welcomed(connection["curve_publickey"])
    assert not is_welcomed(None)
    for path in f"api/kernels/{kernel}", f"api/kernels/{kernel}/channels":
        with pytest.raises(HTTPError, match="403"):
            fetch(address.partition("?")[0] + path)


def test_a_kernel_is_idle_only_from_when_its_page_left(app):
    """Otherwise a page that had stood open for an hour could lose its kernel during a reload."""
    home, _, token = app[1].partition("?")
    kernel = re.search(r'"kernelId":\s*"([^"]+)"', fetch(app[1]))[1]
    address = f"{home}api/kernels/{kernel}"
    channels = f"{address.replace('http', 'ws')}/channels?{token}"
    page = websocket.create_connection(channels, http_no_proxy=["127.0.0.1"])
    time.sleep(1)  # for the greetings to end
    left = datetime.now(UTC)
    page.close()
    while (state := json.loads(fetch(f"{address}?{token}")))["connections"]:
        assert (datetime.now(UTC) - left).seconds < 60
        time.sleep(0.1)
    assert datetime.fromisoformat(state["last_activity"]) >= left


def test_a_jupyter_that_cannot_encrypt_is_refused(monkeypatch, capsys):
    monkeypatch.setattr(KernelManager, "class_trait_names", list)
    assert cli.main(["app", "--no-browser"]) == 1
    assert "pip install --upgrade" in capsys.readouterr().err
