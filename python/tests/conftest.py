"""The tests run on the installed package, or on the source with OCNLP_LIBRARY set. scripts/test-python does the first."""

import os
from pathlib import Path

import pytest

import ocnlp

os.environ["MPLBACKEND"] = "agg"


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OCNLP_DB", str(tmp_path / "default.db"))


@pytest.fixture(scope="session")
def engine() -> Path:
    """The folder of the library, its header and the command."""
    return Path(os.environ.get("OCNLP_LIBRARY", ocnlp.__file__)).parent
