"""What the tests share: trees, the wheel's command, and a web server."""

import http.server
import io
import os
import random
import re
import subprocess
import sys
import sysconfig
import threading
from pathlib import Path

GOLDEN = Path(__file__).parents[1] / "format" / "golden"
COMMAND = Path(sysconfig.get_path("scripts"), "holzar")


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def prose(size, seed=0):
    words = ["oak ", "ash ", "thorn ", "beech\n", "larch ", "yew "]
    return "".join(random.Random(seed).choices(words, k=size // 4 + 1)).encode()[:size]


FILES = {"t/a.txt": prose(30_000), "t/empty": b"", "t/sub/noise": noise(300_000), "t/sub/größe": b"1"}


def write(root, files):
    for name, data in files.items():
        Path(root, name).parent.mkdir(parents=True, exist_ok=True)
        Path(root, name).write_bytes(data)


def on_disk(root):
    files = (path for path in Path(root).rglob("*") if path.is_file() and not path.is_symlink())
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


def in_archive(archive):
    return {entry.path: archive.read(entry.path) for entry in archive.entries() if entry.kind == "file"}


def command(*words, stdin=b""):
    """What the wheel's command prints."""
    return subprocess.run([COMMAND, *words], input=stdin, stdout=subprocess.PIPE, check=True).stdout


def python(script):
    """What a fresh interpreter prints. It must succeed, and say nothing else."""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def spoil(path, offset, size=1):
    data = bytearray(Path(path).read_bytes())
    data[offset : offset + size] = bytes(byte ^ 0x55 for byte in data[offset : offset + size])
    Path(path).write_bytes(data)


def in_child(work):
    """Starts `work` in a forked child, and gives a function that says whether it has returned true."""
    child = os.fork()
    if child == 0:
        code = 1
        try:
            code = 0 if work() else 1
        finally:
            os._exit(code)
    return lambda: os.waitpid(child, 0)[1] == 0


class Pipe(io.RawIOBase):
    """A file that cannot seek, and moves few bytes at a time."""

    def __init__(self, data=b""):
        self.inner = io.BytesIO(data)

    def read(self, size):
        return self.inner.read(min(size, 5000))

    def write(self, data):
        return self.inner.write(data[:5000])


class Server(http.server.ThreadingHTTPServer):
    """Serves a folder on loopback, with ranges. It counts what it sends, and calls `on_request` first."""

    def __init__(self, root):
        super().__init__(("127.0.0.1", 0), Handler)
        self.root, self.sent, self.on_request = root, 0, lambda: None
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def handle_error(self, *_):
        """A client may hang up."""


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        self.server.on_request()
        path = Path(self.server.root, self.path.lstrip("/"))
        if not path.is_file():
            return self.send_error(404)
        data = path.read_bytes()
        start, end = 0, len(data)
        wanted = re.fullmatch(r"bytes=(\d*)-(\d*)", self.headers.get("Range", ""))
        self.send_response(206 if wanted else 200)
        if wanted:
            first, last = wanted.groups()
            start = int(first) if first else max(0, end - int(last))
            end = min(end, int(last) + 1) if first and last else end
            self.send_header("Content-Range", f"bytes {start}-{end - 1}/{len(data)}")
        self.send_header("Content-Length", str(end - start))
        self.end_headers()
        if self.command == "GET":
            self.server.sent += end - start
            self.wfile.write(data[start:end])
        return None

    do_HEAD = do_GET

    def log_message(self, *_):
        pass
