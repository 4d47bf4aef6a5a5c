"""Run the tests at one end of the versions that pyproject.toml allows, in an environment of its own.

    python scripts/versions.py lowest
    python scripts/versions.py newest -- tests/formats -x

`lowest` takes the oldest Python and the lowest declared version of each dependency. `newest` takes the newest
installed Python for which all dependencies have wheels, and their newest versions. What follows `--` goes to
pytest. Pythons are looked for on the PATH and in pyenv.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
_FLOOR = re.compile(r"([\w.-]+)>=([\d.]+)")
_MINORS = range(8, 40)  # of Python 3


def lowest_pins() -> list[str]:
    """Each declared floor as an exact version."""
    groups = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
    floors = (_FLOOR.match(requirement) for group in groups for requirement in group)
    return [f"{floor[1]}=={floor[2]}" for floor in floors if floor]


def installed_pythons() -> dict[int, str]:
    """A working interpreter for each minor version."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"), "versions")
    found = {sys.version_info.minor: sys.executable}
    for minor in _MINORS:
        name = f"python3.{minor}"
        for path in filter(None, [shutil.which(name), *pyenv.glob(f"*/bin/{name}")]):
            # pyenv puts a name on the PATH even for a version that is switched off.
            if subprocess.run([path, "-c", "import ensurepip"], capture_output=True).returncode == 0:
                found.setdefault(minor, str(path))
    return found


def candidates(mode: str) -> list[str]:
    """The interpreters to try, in order."""
    oldest = int(PROJECT["requires-python"].removeprefix(">=3."))
    pythons = installed_pythons()
    minors = [oldest] if mode == "lowest" else sorted(pythons, reverse=True)
    return [pythons[minor] for minor in minors if minor >= oldest and minor in pythons]


def build(python: str, folder: Path, pins: list[str]) -> Path | None:
    """The Python of an environment that holds this checkout, or None where pip cannot install it."""
    version = subprocess.check_output([python, "--version"], text=True).split()[1]
    home = folder / version
    inside = home / ("Scripts" if os.name == "nt" else "bin") / "python"
    print(f"Python {version} in {home}", flush=True)
    subprocess.run([python, "-m", "venv", home], check=True)
    install = ["install", "--quiet", "--only-binary=:all:", "--upgrade", "--upgrade-strategy=eager"]
    done = subprocess.run([inside, "-m", "pip", *install, "--editable", f"{ROOT}[dev]", *pins])
    return inside if done.returncode == 0 else None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("mode", choices=("lowest", "newest"))
    parser.add_argument("--python", metavar="PATH", help="use this interpreter")
    parser.add_argument("--keep", metavar="FOLDER", type=Path, help="keep the environment here, to reuse it")
    words = sys.argv[1:]
    split = words.index("--") if "--" in words else len(words)
    args = parser.parse_args(words[:split])

    pins = lowest_pins() if args.mode == "lowest" else []
    with tempfile.TemporaryDirectory() as scratch:
        folder = (args.keep or Path(scratch)).resolve() / args.mode
        for python in [args.python] if args.python else candidates(args.mode):
            if inside := build(python, folder, pins):
                frozen = subprocess.check_output([inside, "-m", "pip", "freeze", "--exclude-editable"])
                print(*frozen.decode().split(), flush=True)
                return subprocess.run([inside, "-m", "pytest", *words[split + 1 :]], cwd=ROOT).returncode
    print("error: no suitable Python could install the dependencies; name one with --python", file=sys.stderr)
    return 2


if __name__ == "__main__":
    sys.exit(main())
