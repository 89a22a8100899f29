"""Prints, as JSON, a digest of each file and link in a zip or tar file, by the bytes of its name."""

import hashlib
import json
import os
import stat
import sys
import tarfile
import zipfile
from collections.abc import Iterator


def of_zip(path: str) -> Iterator[tuple[bytes, bytes]]:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            name = member.orig_filename.encode("utf-8" if member.flag_bits & 0x800 else "cp437")
            mark = b"-> " if stat.S_ISLNK(member.external_attr >> 16) else b""
            if not member.is_dir():
                yield name, mark + archive.read(member)


def of_tar(path: str) -> Iterator[tuple[bytes, bytes]]:
    with tarfile.open(path, "r:") as archive:
        for member in archive:
            if member.issym():
                yield os.fsencode(member.name), b"-> " + os.fsencode(member.linkname)
            elif content := archive.extractfile(member):
                yield os.fsencode(member.name), content.read()


def main(path: str) -> None:
    members = of_tar(path) if path.endswith(".tar") else of_zip(path)
    digests = {name.decode("latin-1"): hashlib.sha256(data).hexdigest() for name, data in members}
    print(json.dumps(digests))


if __name__ == "__main__":
    main(sys.argv[1])
