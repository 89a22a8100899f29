"""Passphrases, keys and signatures."""

import io
import pickle
import subprocess
from pathlib import Path

import pytest

import holzar
from kit import FILES, command, in_archive, on_disk


def ssh_key(name, passphrase=""):
    subprocess.run(["ssh-keygen", "-qt", "ed25519", "-a1", "-N", passphrase, "-f", name], check=True)
    return Path(name), Path(f"{name}.pub")


def test_a_passphrase_opens_with_the_command_too(tree):
    holzar.pack(tree, "a.holz", passphrase="größe", level=0)
    Path("secret").write_bytes("größe\n".encode())
    assert command("cat", "--passphrase-file", "secret", "a.holz", "t/a.txt") == FILES["t/a.txt"]
    assert holzar.add(tree, "a.holz", passphrase="größe".encode()).number == 2
    for given in [None, "other"]:
        with pytest.raises(holzar.WrongKeyError, match="passphrase"):
            holzar.Archive("a.holz", passphrase=given)


def test_keys_are_text_or_files(tree):
    (one, one_public), (two, two_public), (other, _) = ssh_key("one"), ssh_key("two", "oak"), ssh_key("other")
    holzar.add(tree, "a.holz", recipients=[one_public, two_public.read_text()], level=0)
    assert holzar.add(tree, "a.holz", identities=one.read_bytes()).number == 2
    with pytest.warns(holzar.HolzarWarning, match="keeps the keys"):
        holzar.add(tree, "a.holz", identities=one, recipients=one_public)
    holzar.unpack("a.holz", "out", identities=[other, two], passphrase="oak")
    assert on_disk("out") == FILES
    assert in_archive(pickle.loads(pickle.dumps(holzar.Archive("a.holz", identities=one)))) == FILES
    for identities in [(), other, two]:
        with pytest.raises(holzar.WrongKeyError):
            holzar.Archive("a.holz", identities=identities)
    with pytest.raises(ValueError, match=r"pathlib\.Path"):
        holzar.Archive("a.holz", identities="one")


def test_streams_are_encrypted_too():
    private, public = ssh_key("key")
    with holzar.open("a.holz", "wb", recipients=public) as file:
        file.write(b"secret")
    for packed in [Path("a.holz").read_bytes(), holzar.compress(b"secret", recipients=public)]:
        with holzar.open(io.BytesIO(packed), identities=private) as file:
            assert file.read() == holzar.decompress(packed, identities=private) == b"secret"
        with pytest.raises(holzar.WrongKeyError):
            holzar.decompress(packed)


def test_nothing_stays_in_the_clear_by_mistake(packed):
    private, public = ssh_key("key")
    for wrong in [
        {"passphrase": ""},
        {"recipients": []},
        {"recipients": ""},
        {"recipients": private.read_text()},
        {"recipients": public, "passphrase": "oak"},
    ]:
        with pytest.raises(ValueError, match=r"passphrase|recipients") as raised:
            holzar.pack("t", "a.holz", **wrong)
        assert private.read_text().splitlines()[1] not in str(raised.value)
    with pytest.raises(ValueError, match="encrypted"):
        holzar.add("t", "a.holz", identities=private)
    assert not Path("a.holz").exists()
    for call in [holzar.Archive, lambda name, **keys: holzar.add("t", name, **keys)]:
        with pytest.raises(holzar.WrongKeyError, match="not encrypted"):
            call(packed, passphrase="oak")


def test_public_keys_alone_add_a_snapshot(tree):
    private, public = ssh_key("key")
    sizes = []
    for _ in range(3):
        holzar.add(tree, "a.holz", recipients=public, level=0)
        sizes.append(Path("a.holz").stat().st_size)
    assert sizes[2] - sizes[1] < sizes[0] // 10
    archive = holzar.Archive("a.holz", identities=private)
    assert (archive.snapshot, in_archive(archive)) == (3, FILES)


def test_signers_take_only_what_they_have_signed(packed):
    (private, public), (other, _) = ssh_key("key"), ssh_key("other")
    holzar.pack("t", "a.holz", sign=private, level=0)
    holzar.add("t", "a.holz", sign=private, signers=public)
    command("test", "-q", "--signers", public, "a.holz")
    archive = holzar.Archive("a.holz", signers=f"me {public.read_text()}")
    assert in_archive(pickle.loads(pickle.dumps(archive))) == FILES
    holzar.pack("t", "other.holz", sign=other, level=0)
    for name in [packed, "other.holz"]:
        for call in [holzar.Archive, holzar.unpack, lambda name, **keys: holzar.add("t", name, **keys)]:
            with pytest.raises(holzar.SignatureError):
                call(name, signers=public)
    with pytest.raises(ValueError, match="signers"):
        holzar.Archive(packed, signers="")


def test_streams_are_signed_too():
    private, public = ssh_key("key")
    with holzar.open("a.holz", "wb", sign=private) as file:
        file.write(b"mine")
    signed, unsigned = holzar.compress(b"mine", sign=private), holzar.compress(b"mine")
    with holzar.open("a.holz", signers=public) as file:
        assert file.read() == holzar.decompress(signed, signers=public) == b"mine"
    with pytest.raises(holzar.SignatureError):
        holzar.decompress(signed + unsigned, signers=public)
    with holzar.open(io.BytesIO(unsigned), signers=public) as file, pytest.raises(holzar.SignatureError):
        file.read(1)
