"""An open archive."""

from __future__ import annotations

import io

from . import _files, _options
from ._files import Readable
from ._handle import ALL, Handle, Member, not_found
from ._options import Key, Keys, Passphrase, StrPath
from ._raw import BUFFER_SIZE
from ._records import Entry, Snapshot, encode, entry_of, snapshot_of
from ._watch import OnProgress


class Archive:
    """One snapshot of an archive, at a path or a URL, or in a binary file object.

    Only the list of entries is read at first. Threads may share an archive. After a fork or from a
    pickle it opens itself again, at the same snapshot; a pickle holds its passphrase and keys.
    """

    def __init__(
        self,
        archive: StrPath | Readable,
        *,
        snapshot: int | str | None = None,
        passphrase: Passphrase = None,
        identities: Keys = (),
        signers: Key | None = None,
        max_output: int | None = None,
        threads: int | None = None,
        memory: int | None = None,
        progress: OnProgress = None,
    ) -> None:
        common = _options.common(passphrase, identities, signers, threads, memory)
        reading = _options.reading(common, snapshot, max_output)
        self._open: Handle | None = Handle(_files.source_of(archive), reading, progress)

    @property
    def _handle(self) -> Handle:
        if self._open is None:
            raise ValueError("the archive is closed")
        return self._open

    @property
    def snapshot(self) -> int:
        """The number of the snapshot that is shown."""
        return self._handle.snapshot

    def snapshots(self) -> list[Snapshot]:
        """All the archive's snapshots, the oldest first."""
        return [snapshot_of(fields) for fields in self._handle.get().snapshots()]

    def entries(self) -> list[Entry]:
        """All entries: each folder, then what it holds. A folder need not have an entry of its own."""
        return [entry_of(fields) for fields in self._handle.get().entries()]

    def entry(self, path: str) -> Entry:
        """The entry at `path`. No symbolic link is followed."""
        found = self._handle.get().find(encode(path))
        if found is None:
            raise not_found(path)
        return entry_of(found)

    def __contains__(self, path: str) -> bool:
        return self._handle.get().find(encode(path)) is not None

    def open(self, path: str) -> io.BufferedReader:
        """The file at `path`, as a binary file that can seek. Links within the archive are followed."""
        return io.BufferedReader(Member(self._handle, path), BUFFER_SIZE)

    def read(self, path: str) -> bytes:
        """All the bytes of the file that `open` gives for `path`."""
        return self._handle.open(path).read_at(0, ALL)

    def close(self) -> None:
        """Lets go of the archive. Its open files stay usable, and a file object that holds it stays open."""
        self._open = None

    def __enter__(self) -> Archive:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
