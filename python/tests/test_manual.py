"""Runs the Python and C of the manual. The blocks of Python on one page are one program."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

import ocnlp
from models import PROBLEMS, ROOT


def blocks(page: str, language: str) -> list[str]:
    found = re.findall(rf"(?ms)^```{language}\n(.*?)^```$", (ROOT / page).read_text())
    assert found
    return found


def run_c(engine: Path, source: Path) -> str:
    flags = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-pthread", f"-Wl,-rpath,{engine}"]
    subprocess.run(["cc", *flags, "-I", engine, source, "-L", engine, "-locnlp", "-lm", "-o", "program"], check=True)
    return subprocess.check_output(["./program"], text=True, timeout=120)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python_of_the_manual(page: str) -> None:
    shutil.copytree(PROBLEMS, "problems")
    exec("\n".join(blocks(page, "python")), {})


def test_c_of_the_manual(engine: Path) -> None:
    shutil.copytree(PROBLEMS, "problems")
    (program,) = blocks("docs/c.md", "c")
    Path("manual.c").write_text(program)
    assert run_c(engine, Path("manual.c")).startswith("4.4326")  # 1.8016 s, times the root of the ratio of gravities


def test_the_c_example_swings_up(engine: Path) -> None:
    assert float(run_c(engine, ROOT / "libocnlp/example/closed_loop.c").split()[-1]) == pytest.approx(3.1416, abs=0.01)


def test_misuse_and_cancelling_from_c(engine: Path) -> None:
    shutil.copytree(PROBLEMS, "problems")
    assert run_c(engine, ROOT / "libocnlp/testdata/contract.c") == "done\n"


def test_the_manual_names_all_that_is_offered() -> None:
    header, manual = (ROOT / "libocnlp/ocnlp.h").read_text(), (ROOT / "docs/c.md").read_text()
    requests = re.findall(r'(?m)^\t"([\w.]+)": +takes', (ROOT / "libocnlp/requests.go").read_text())
    assert [name for name in re.findall(r"\b(ocnlp_\w+)\(", header) + requests if f"`{name}" not in manual] == []
    manual = (ROOT / "docs/python.md").read_text()
    functions = [name for name in ocnlp.__all__ if name.islower() or issubclass(getattr(ocnlp, name), Exception)]
    assert [name for name in functions if name not in manual] == []


def test_the_version_is_that_of_the_engine(engine: Path) -> None:
    assert subprocess.check_output([engine / "ocnlp", "--version"], text=True).split()[-1] == ocnlp.__version__
