"""The build backend (PEP 517 and 660). It needs only Go and a C compiler, so pip downloads nothing to build.

As a script it builds the wheel into a folder.
"""

import base64
import hashlib
import re
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import tomllib
import zipfile
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SOURCE = ROOT / "python"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
VERSION = re.findall(r'const Version = "(.*)"', (ROOT / "version.go").read_text("utf-8"))[0]
NAME = f"ocnlp-{VERSION}"


def _metadata() -> bytes:
    lines = ["Metadata-Version: 2.4", "Name: ocnlp", f"Version: {VERSION}", f"Summary: {PROJECT['description']}"]
    lines += [f"License-Expression: {PROJECT['license']}", f"Requires-Python: {PROJECT['requires-python']}"]
    lines += [f"Project-URL: {label}, {url}" for label, url in PROJECT["urls"].items()]
    lines += [f"Requires-Dist: {needed}" for needed in PROJECT["dependencies"]]
    for extra, needs in PROJECT["optional-dependencies"].items():
        lines += [f"Provides-Extra: {extra}", *(f'Requires-Dist: {needed}; extra == "{extra}"' for needed in needs)]
    lines += ["Description-Content-Type: text/markdown", "", (ROOT / PROJECT["readme"]).read_text("utf-8")]
    return "\n".join(lines).encode()


def _build_engine(folder: Path) -> None:
    subprocess.run(["bash", ROOT / "scripts/build-library", folder], check=True)


def _tag(files: Mapping[str, bytes]) -> str:
    """Any Python 3 will do. The engine links to the C library alone, whose newest symbol decides the platform."""
    platform = re.sub(r"[-.]", "_", sysconfig.get_platform())
    glibc = [int(minor) for content in files.values() for minor in re.findall(rb"\0GLIBC_2\.(\d+)", content)]
    if glibc:
        platform = platform.replace("linux", f"manylinux_2_{max(*glibc, 17)}")
    return f"py3-none-{platform}"


def _write_wheel(folder: str, files: dict[str, bytes]) -> str:
    tag, info = _tag(files), f"{NAME}.dist-info"
    commands = "".join(f"{name} = {target}\n" for name, target in PROJECT["scripts"].items())
    files[f"{info}/METADATA"] = _metadata()
    files[f"{info}/WHEEL"] = f"Wheel-Version: 1.0\nGenerator: ocnlp\nRoot-Is-Purelib: false\nTag: {tag}\n".encode()
    files[f"{info}/entry_points.txt"] = f"[console_scripts]\n{commands}".encode()
    files[f"{info}/licenses/LICENSE"] = (ROOT / "LICENSE").read_bytes()
    files[f"{info}/licenses/NOTICE"] = subprocess.check_output(["bash", ROOT / "scripts/notices"])
    record = ""
    for path, content in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
        record += f"{path},sha256={digest},{len(content)}\n"
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()
    name = f"{NAME}-{tag}.whl"
    with zipfile.ZipFile(Path(folder, name), "w") as wheel:
        for path, content in files.items():
            entry = zipfile.ZipInfo(path)
            entry.external_attr = (0o100755 if path == "ocnlp/ocnlp" else 0o100644) << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return name


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: str | None = None) -> str:
    """Builds the wheel, with the library, its header and the command in the package."""
    sources = [*sorted(SOURCE.glob("ocnlp/*.py")), SOURCE / "ocnlp/py.typed", SOURCE / "_ocnlp_command.py"]
    files = {path.relative_to(SOURCE).as_posix(): path.read_bytes() for path in sources}
    with tempfile.TemporaryDirectory() as folder:
        _build_engine(Path(folder))
        files |= {f"ocnlp/{path.name}": path.read_bytes() for path in sorted(Path(folder).iterdir())}
    return _write_wheel(wheel_directory, files)


def build_editable(wheel_directory: str, config_settings: object = None, metadata_directory: str | None = None) -> str:
    """Builds the engine into the source, and a wheel that points there."""
    _build_engine(SOURCE / "ocnlp")
    return _write_wheel(wheel_directory, {"ocnlp.pth": f"{SOURCE}\n".encode()})


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    """Packs the files that git tracks."""
    name, metadata = f"{NAME}.tar.gz", _metadata()
    with tarfile.open(Path(sdist_directory, name), "w:gz") as archive:
        for path in subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split("\0")[:-1]:
            archive.add(ROOT / path, f"{NAME}/{path}")
        entry = tarfile.TarInfo(f"{NAME}/PKG-INFO")
        entry.size = len(metadata)
        archive.addfile(entry, BytesIO(metadata))
    return name


if __name__ == "__main__":
    print(Path(sys.argv[1], build_wheel(sys.argv[1])))
