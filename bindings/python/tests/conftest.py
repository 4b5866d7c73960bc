import os
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

ROLES = ["evh", "kh", "helper"]
JOS = os.environ.get("JOS_COMMAND", Path(__file__).parents[3] / "target" / "debug" / "jos")


@pytest.fixture
def cluster(tmp_path):
    """A folder with cluster.toml and the three keys, on free ports of the loopback address."""
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in ROLES]
    entries = []
    for role, reserved in zip(ROLES, sockets, strict=True):
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        command = [JOS, "keygen", role, "--address", address]
        entries.append(
            subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
        )
    for reserved in sockets:
        reserved.close()
    (tmp_path / "cluster.toml").write_bytes(b"".join(entries))
    return tmp_path


@pytest.fixture
def recipient(tmp_path):
    """The public file of recipient.key."""
    made = subprocess.run(
        [JOS, "keygen", "recipient"], cwd=tmp_path, capture_output=True, check=True
    )
    (tmp_path / "recipient.pub").write_bytes(made.stdout)
    return tmp_path / "recipient.pub"


@pytest.fixture
def each_role():
    """Calls a function for each role at once, and returns the three results."""

    def call(function):
        with ThreadPoolExecutor(3) as pool:
            return list(pool.map(function, ROLES))

    return call
