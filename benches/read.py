"""Holds the CPU time of reading every file of an archive from Python against that of `holzar test`.

Run it with the Python that has the wheel: python benches/read.py ARCHIVE [RUNS]
"""

import resource
import subprocess
import sys
import sysconfig
from pathlib import Path

SCRIPT = """
import sys, holzar
archive = holzar.Archive(sys.argv[1])
for entry in archive.entries():
    if entry.kind == "file":
        {}
"""


def cpu_seconds(command: list[str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(archive: str, runs: str = "7") -> None:
    commands = {
        "holzar test": [str(Path(sysconfig.get_path("scripts"), "holzar")), "test", "-q"],
        "read": [sys.executable, "-c", SCRIPT.format("archive.read(entry.path)")],
        "open": [sys.executable, "-c", SCRIPT.format("with archive.open(entry.path) as file: file.read()")],
    }
    rounds = [[cpu_seconds([*command, archive]) for command in commands.values()] for _ in range(int(runs))]
    least = [min(times) for times in zip(*rounds, strict=True)]
    for name, seconds in zip(commands, least, strict=True):
        print(f"{name:12} {seconds:6.2f} s {seconds / least[0]:6.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
