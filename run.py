#!/usr/bin/env python3
"""Sets up .venv when it is missing or out of date, then serves or tests. Needs only Python.

python3 run.py serve [--host HOST] [--port PORT] [--workers N]
python3 run.py test [pytest arguments]      on every core, unless given -n0
python3 run.py setup          everything that development needs, the linters included

Any other command (worker, submit) goes to `lundberg`.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)
EXTRAS = {"test": ["test"], "setup": ["test", "lint"]}
ON_EVERY_CORE = ["--numprocesses", "auto", "--dist", "worksteal"]
THREAD_COUNTS = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]


def succeeds(*command, **options):
    return subprocess.run([str(part) for part in command], **options).returncode == 0


def set_up(extras):
    stamp = VENV / "installed.txt"
    project = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    wanted = {project, *extras}
    if PYTHON.exists() and stamp.exists() and wanted <= set(stamp.read_text().split()):
        return
    print(f"Setting up {VENV}; this takes a minute or two.", file=sys.stderr)
    has_pip = PYTHON.exists() and succeeds(PYTHON, "-c", "import pip", stderr=subprocess.DEVNULL)
    if not has_pip and not succeeds(sys.executable, "-m", "venv", VENV):
        sys.exit("Could not make a virtual environment. On Debian or Ubuntu, install python3-venv.")
    target = f".[{','.join(extras)}]" if extras else "."
    if not succeeds(
        PYTHON, "-m", "pip", "install", "-q", "-e", target, cwd=ROOT, stdout=sys.stderr
    ):
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text("\n".join(sorted(wanted)))


def become(*command):
    """Replace this process, so that signals reach the command and its exit code is ours."""
    arguments = [str(part) for part in command]
    if os.name == "nt":
        sys.exit(subprocess.call(arguments))
    os.execv(arguments[0], arguments)


def main(arguments):
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("Lundberg needs Python 3.11 or later.")
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return
    command = arguments[0]
    set_up(EXTRAS.get(command, []))
    if command == "test":
        os.chdir(ROOT)
        for variable in THREAD_COUNTS:  # a worker has one core, so more threads only contend
            os.environ.setdefault(variable, "1")
        # Tests start many processes. Where Python may not cache, each would compile the package.
        succeeds(PYTHON, "-m", "compileall", "-q", "app")
        become(PYTHON, "-m", "pytest", *ON_EVERY_CORE, *arguments[1:])
    elif command != "setup":
        become(PYTHON.with_name("lundberg"), *arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
