"""Forks, pickles, threads, progress and Ctrl-C."""

import _thread
import io
import multiprocessing
import os
import pickle
import sys
import threading
import time
from pathlib import Path

import pytest

import holzar
from kit import FILES, command, in_archive, in_child, noise, prose, python, write

# Python warns of a fork beside threads, which is what these tests are about.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


@needs_fork
@pytest.mark.parametrize("place", ["path", "file", "url"])
def test_forked_children_read_beside_their_parent(server, place):
    files = {f"t/{number}": noise(50_000, number) for number in range(40)}
    write(".", files)
    command("pack", "-q0", "--block-size", "64K", "t")
    with open("t.holz", "rb") as file:
        archive = holzar.Archive({"path": "t.holz", "file": file, "url": f"{server.url}/t.holz"}[place])
        member = archive.open("t/7")
        assert member.read(10) == files["t/7"][:10]
        os.chdir("t")

        def reads_all():
            member.seek(-20, os.SEEK_END)
            return member.read() == files["t/7"][-20:] and in_archive(archive) == files

        children = [in_child(reads_all) for _ in range(3)]
        assert reads_all()
        assert [succeeded() for succeeded in children] == [True] * 3


@needs_fork
def test_a_fork_in_the_middle_of_another_threads_read_does_not_hang(packed):
    class Slow(io.BytesIO):
        is_armed = False

        def read(self, size):
            if self.is_armed and threading.current_thread() is reader:
                inside.set()
                forked.wait()
            return super().read(size)

    file, inside, forked = Slow(packed.read_bytes()), threading.Event(), threading.Event()
    archive = holzar.Archive(file)
    reader = threading.Thread(target=archive.read, args=["t/sub/noise"])
    file.is_armed = True
    reader.start()
    inside.wait()
    succeeded = in_child(lambda: in_archive(archive) == FILES)
    forked.set()
    reader.join()
    assert succeeded()


@needs_fork
def test_a_child_packs_but_leaves_its_parents_stream_alone(tree):
    def child():
        with pytest.raises(holzar.HolzarError, match="fork"):
            file.write(b"child")
        file.close()
        holzar.pack(tree, "child.holz", level=0)
        return True

    with holzar.open("a.holz", "wb", level=0) as file:
        file.write(prose(1_500_000))
        assert in_child(child)()
    assert holzar.decompress(Path("a.holz").read_bytes()) == prose(1_500_000)
    assert in_archive(holzar.Archive("child.holz")) == FILES


def test_an_archive_goes_to_spawned_workers(packed):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for archive in [holzar.Archive(packed), holzar.Archive(io.BytesIO(packed.read_bytes()))]:
            assert pool.map(archive.read, FILES) == [*FILES.values()]
            assert pool.apply(archive.entries) == archive.entries()


def test_a_pickle_keeps_its_snapshot_and_knows_another_archive(tree):
    holzar.add(tree, "h.holz", level=0)
    pickled = pickle.dumps(holzar.Archive("h.holz"))
    write(".", {"t/a.txt": b"changed"})
    holzar.add(tree, "h.holz", level=0)
    assert in_archive(pickle.loads(pickled)) == FILES
    os.remove("h.holz")
    holzar.add(tree, "h.holz", level=0)
    with pytest.raises(holzar.HolzarError, match="changed"):
        pickle.loads(pickled).read("t/a.txt")


def test_progress_ends_at_the_totals_on_the_callers_thread(tree):
    size = sum(map(len, FILES.values()))
    for job, arguments in [(holzar.pack, (tree, "a")), (holzar.add, (tree, "b")), (holzar.unpack, ("a", "out"))]:
        heard = []
        job(*arguments, progress=lambda now, heard=heard: heard.append((threading.current_thread(), now)))
        assert {thread for thread, _ in heard} == {threading.current_thread()}
        assert heard[-1][1] == holzar.Progress(4, 4, size, size)


class Endless:
    """An input without an end, which calls `once` after a few reads."""

    def __init__(self, once=lambda: None):
        self.once, self.reads = once, 0

    def read(self, size):
        self.reads += 1
        if self.reads == 3:
            self.once()
        time.sleep(0.001)
        return noise(min(size, 1000), self.reads)


def test_what_progress_raises_ends_the_job():
    with pytest.raises(ZeroDivisionError):
        holzar.pack(Endless(), "a.holz", level=0, progress=lambda _: 1 / 0)
    assert os.listdir() == []


def test_ctrl_c_leaves_an_archive_as_it_was(packed):
    before = packed.read_bytes()
    with pytest.raises(KeyboardInterrupt):
        holzar.add(Endless(_thread.interrupt_main), packed, allow_missing=True, level=0)
    assert packed.read_bytes() == before


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_real_sigint_ends_a_long_compress():
    script = """if True:
        import holzar, os, random, signal, threading
        data = bytes(random.choices(b"abcdefgh", k=1 << 16)) * 2 + random.randbytes(1 << 25).hex().encode()
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            holzar.compress(data, level=10, threads=1)
        except KeyboardInterrupt:
            print("interrupted")"""
    assert python(script) == "interrupted\n"


def test_ctrl_c_ends_the_wait_for_a_server_and_the_archive_stays_usable(server):
    data, released = noise(6 << 20), threading.Event()
    holzar.pack(io.BytesIO(data), "a.holz", level=0)
    archive = holzar.Archive(f"{server.url}/a.holz")
    once = threading.Lock()

    def stall():
        if once.acquire(blocking=False):
            _thread.interrupt_main()
        released.wait()

    server.on_request = stall
    with pytest.raises(KeyboardInterrupt):
        archive.read("data")
    released.set()
    assert archive.read("data") == data


@pytest.mark.parametrize("name", ["compress", "decompress", "read"])
def test_other_threads_run_during_a_call(name):
    data = prose(500_000)
    Path("a.holz").write_bytes(packed := holzar.compress(data, level=1))
    calls = {
        "compress": lambda: holzar.compress(data, level=1),
        "decompress": lambda: holzar.decompress(packed),
        "read": holzar.Archive("a.holz").open("data").read,
    }
    gate, ran = threading.Lock(), []
    gate.acquire()
    other = threading.Thread(target=lambda: ran.append(gate.acquire()))
    # With so long an interval, the other thread runs only if this one lets go of the GIL.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        other.start()
        gate.release()
        sum(range(3_000_000))
        assert not ran
        calls[name]()
        assert ran
    finally:
        sys.setswitchinterval(interval)
        other.join()
