"""Lets `pip install .` build the wheel: maturin builds the module, but the command must be there before."""

import json
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

import maturin


def build_wheel(
    wheel_directory: str,
    config_settings: Mapping[str, object] | None = None,
    metadata_directory: str | None = None,
) -> str:
    # With the whole workspace's features, the library is compiled once for both.
    build = ["cargo", "build", "--locked", "--release", "--workspace", "--bin", "holzar"]
    printed = subprocess.check_output([*build, "--message-format=json-render-diagnostics"])
    messages = map(json.loads, printed.splitlines())
    (command,) = [message["executable"] for message in messages if message.get("executable")]
    scripts = Path(maturin.get_config()["data"], "scripts")
    shutil.rmtree(scripts, ignore_errors=True)
    scripts.mkdir(parents=True)
    shutil.copy(command, scripts)
    return str(maturin.build_wheel(wheel_directory, config_settings, metadata_directory))
