"""What holzar tells of entries, snapshots and jobs."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import Literal

from . import _native


@dataclass(frozen=True, slots=True)
class Entry:
    """One path in an archive. A hard link is a file like any other."""

    path: str
    kind: Literal["file", "folder", "symlink", "special"]
    size: int
    mode: int
    """The permission bits."""
    mtime_ns: int
    target: str | None
    """What a symbolic link points to."""


@dataclass(frozen=True, slots=True)
class Snapshot:
    """One state of a tree in an archive."""

    number: int
    time: datetime | None
    """When the snapshot was added. `pack` does not record that."""
    label: str | None
    files: int
    size: int
    incomplete: bool
    """Whether the snapshot lacks something that could not be read when it was made."""


@dataclass(frozen=True, slots=True)
class Progress:
    """How far a job has come. Its totals grow while it scans, and a stream has none."""

    files: int
    total_files: int | None
    bytes: int
    total_bytes: int | None


def decode(name: bytes) -> str:
    """The text for a name in an archive, from which `encode` gets the same bytes."""
    return name.decode("utf-8", "surrogateescape")


def encode(name: str) -> bytes:
    """The bytes that an archive has for a name."""
    if not isinstance(name, str):
        raise TypeError(f"a name in an archive must be str, not {type(name).__name__}")
    return name.encode("utf-8", "surrogateescape")


def entry_of(fields: "_native._EntryFields") -> Entry:
    path, kind, size, mode, mtime_ns, target = fields
    return Entry(decode(path), kind, size, mode, mtime_ns, None if target is None else decode(target))


def snapshot_of(fields: "_native.SnapshotFields") -> Snapshot:
    seconds, start = fields["seconds"], datetime(1970, 1, 1, tzinfo=timezone.utc)
    return Snapshot(
        number=fields["number"],
        time=None if seconds is None else start + timedelta(seconds=seconds),
        label=fields["label"],
        files=fields["files"],
        size=fields["size"],
        incomplete=fields["incomplete"],
    )
