import secrets
import shutil

import pytest

from tests.containers import base_image, compose_commands
from tests.support import ROOT


@pytest.fixture
def checkout(tmp_path):
    base_image()
    if not compose_commands():
        pytest.skip("Docker Compose is not installed")
    folder = tmp_path / f"bpmesh-test-{secrets.token_hex(4)}"  # It names the Compose project.
    unneeded = ("__pycache__", ".git", ".venv", ".*_cache", "docs", "runs", "tests", ".env")
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(*unneeded))
    return folder
