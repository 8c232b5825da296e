"""Set polymodel up in .venv, if that is still to do, and run the example, tests or benchmarks.

python run.py example [name]      a file of examples/; the default is contracts
python run.py test [arguments]    the tests, in two processes; arguments go to pytest
python run.py benchmark [names]   the table of docs/performance.md
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    """Install the project with some extras, unless the same was done for this pyproject.toml."""
    recipe = (ROOT / "pyproject.toml").read_bytes() + f"{ROOT} {extras}".encode()
    done = VENV / f"installed-{hashlib.sha256(recipe).hexdigest()[:16]}"
    if done.exists() and PYTHON.exists():
        return
    print(f"Installing polymodel into {VENV}. This takes a minute, once.", file=sys.stderr)
    if not PYTHON.exists() or not any(VENV.glob("installed-*")):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--editable", f".[{extras}]"]
    if subprocess.call(command, cwd=ROOT):
        sys.exit("pip could not install polymodel. Its message is above.")
    done.touch()


def main(job: str = "", *arguments: str) -> int:
    """Run one job, and return its exit status."""
    if job == "example":
        name, *rest = arguments or ["contracts"]
        examples = {path.stem: path for path in sorted((ROOT / "examples").glob("*.py"))}
        if Path(name).stem not in examples:
            sys.exit(f"There is no example {name!r}. Choose from: {', '.join(examples)}.")
        extras, command = "plot,simulate", [str(examples[Path(name).stem]), *rest]
    elif job == "test":
        extras, command = "test", ["-m", "pytest", "-n", "2", *arguments]
    elif job == "benchmark":
        extras, command = "benchmark", ["-m", "tests.benchmarks", *arguments]
    else:
        sys.exit(__doc__)
    install(extras)
    return subprocess.call([str(PYTHON), *command], cwd=ROOT)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 (this file runs before pip can object)
        sys.exit("polymodel needs Python 3.11 or later.")
    sys.exit(main(*sys.argv[1:]))
