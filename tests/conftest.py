import os
import tempfile
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_configure(config):
    # One fresh cache a run; pytest-xdist's workers inherit it from the main process.
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="sis-gym-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["SIS_GYM_CACHE"] = folder.name
    os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def shared():
    """The folder beside the checkout with the public networks, which we may not ship."""
    if not SHARED.is_dir():
        pytest.skip("the public networks in ../shared are absent")
    return SHARED


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a new file, and return its path."""

    def save(content, name="network.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
