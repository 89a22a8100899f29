"""Turns a call's keywords into the records that `native/options.rs` reads."""

import operator
import os
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias, TypeVar, cast

StrPath: TypeAlias = str | os.PathLike[str]
Key: TypeAlias = str | bytes | os.PathLike[str]
"""The text of a key, or the path object of a file that holds it."""
Keys: TypeAlias = Key | Iterable[Key]
Passphrase: TypeAlias = str | bytes | None

T = TypeVar("T")


def several(given: Iterable[T] | str | bytes | os.PathLike[str]) -> list[T]:
    """The items of `given`. A lone string or path is one item."""
    if isinstance(given, str | bytes | os.PathLike):
        return [cast("T", given)]
    return list(given)


class KeyText(NamedTuple):
    name: str
    text: bytes


def key_text(keyword: str, key: Key) -> KeyText:
    """Reads the `key` that was given under this `keyword`. Its name holds no secret."""
    if isinstance(key, str | bytes):
        name = f"the text in `{keyword}` (name a file with pathlib.Path)"
        return KeyText(name, key.encode() if isinstance(key, str) else key)
    with open(os.fspath(key), "rb") as file:
        return KeyText(repr(file.name), file.read())


def key_texts(keyword: str, keys: Keys) -> list[KeyText]:
    given: list[Key] = several(keys)
    return [key_text(keyword, key) for key in given]


class Common(NamedTuple):
    passphrase: bytes | None
    identities: list[KeyText]
    signers: KeyText | None
    threads: int | None
    memory: int | None


def common(
    passphrase: Passphrase = None,
    identities: Keys = (),
    signers: Key | None = None,
    threads: int | None = None,
    memory: int | None = None,
) -> Common:
    if not isinstance(passphrase, str | bytes | None):
        raise TypeError(f"passphrase must be str or bytes, not {type(passphrase).__name__}")
    return Common(
        passphrase.encode() if isinstance(passphrase, str) else passphrase,
        key_texts("identities", identities),
        None if signers is None else key_text("signers", signers),
        whole("threads", threads, least=1),
        whole("memory", memory, least=1),
    )


def whole(keyword: str, number: int | None, least: int = 0) -> int | None:
    """The `number` that was given under this `keyword`, if it is an integer in range."""
    if number is not None and not least <= operator.index(number) < 1 << 64:
        raise ValueError(f"{keyword} must be from {least} to 2**64 - 1, not {number}")
    return number


class Reading(NamedTuple):
    common: Common
    snapshot: str | None
    max_output: int | None


def reading(common: Common, snapshot: int | str | None, max_output: int | None) -> Reading:
    return Reading(common, None if snapshot is None else str(snapshot), whole("max_output", max_output))


class Packing(NamedTuple):
    common: Common
    level: int | None
    recipients: list[KeyText]
    sign: KeyText | None
    exclude: tuple[str, ...] = ()
    recompress: bool | None = None
    overwrite: bool = False
    keep_paths: bool = False
    length: int | None = None


def packing(
    common: Common, level: int | None = None, recipients: Keys | None = None, sign: Key | None = None
) -> Packing:
    texts = [] if recipients is None else key_texts("recipients", recipients)
    if recipients is not None and not texts:
        raise ValueError("recipients is empty, so nothing would be encrypted")
    return Packing(common, whole("level", level), texts, None if sign is None else key_text("sign", sign))


class Unpacking(NamedTuple):
    folder: str
    paths: list[bytes]
    exclude: list[str]
    overwrite: bool


class Adding(NamedTuple):
    archive: str
    label: str | None
    allow_missing: bool
    allow_empty: bool
    cache: str | None
