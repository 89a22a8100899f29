import os
import signal
from pathlib import Path

import pytest

import holzar
from kit import FILES, Server, write

# A shell's background job inherits SIGINT as ignored, and the tests of Ctrl-C would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _apart(tmp_path, tmp_path_factory, monkeypatch):
    """Runs each test in a folder of its own, with nothing of the user's settings."""
    monkeypatch.chdir(tmp_path)
    for name in list(os.environ):
        if name.startswith("HOLZAR_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    home = str(tmp_path_factory.mktemp("home"))
    monkeypatch.setenv("XDG_CACHE_HOME", home)
    monkeypatch.setenv("XDG_STATE_HOME", home)


@pytest.fixture
def tree():
    write(".", FILES)
    return Path("t")


@pytest.fixture
def packed(tree):
    holzar.pack(tree, "t.holz", level=1)
    return Path("t.holz")


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path) as server:
        yield server
        server.shutdown()
