"""The peers, each installed on first use in an environment of its own under `.peers`."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from benchmarks.harness import Measurement, NotMeasured

ENVIRONMENTS = Path(__file__).parent / ".peers"
SCRIPTS = Path(__file__).parent / "peer_scripts"
LIMIT_SECONDS = 900


class PeerError(Exception):
    """A peer cannot be installed or did not run."""


@dataclass(frozen=True)
class PythonPeer:
    name: str
    package: str
    version: str
    python: str

    def interpreter(self) -> Path:
        folder = ENVIRONMENTS / self.name.lower()
        interpreter = folder / "bin" / "python"
        requirement = f"{self.package}=={self.version}"
        installed = folder / requirement
        if not installed.exists():
            print(f"Installing {requirement} in {folder}", file=sys.stderr)
            _run([_find_python(self.python), "-m", "venv", "--clear", folder])
            _run([interpreter, "-m", "pip", "install", "--quiet", requirement])
            installed.touch()
        return interpreter

    @property
    def label(self) -> str:
        return f"{self.name} {self.version}"


@dataclass(frozen=True)
class RPeer:
    name: str

    def interpreter(self) -> Path:
        rscript = shutil.which("Rscript")
        if rscript is None:
            raise PeerError(f"R is not installed (on Debian: apt-get install r-cran-{self.name})")
        return Path(rscript)

    @property
    def label(self) -> str:
        version = _run([self.interpreter(), "-e", f'cat(format(packageVersion("{self.name}")))'])
        return f"{self.name} {version}"


AGGREGATE = PythonPeer("aggregate", "aggregate", "2.1.0", python="3.12")
AGGREGATE_API = PythonPeer("aggregate-api", "aggregate-api", "1.31.1", python="3.13")
GEMACT = PythonPeer("gemact", "gemact", "1.3.0", python="3.12")
PAL = PythonPeer("PAL", "proteusllp-actuarial-library", "0.3.1", python="3.13")
ACTUAR = RPeer("actuar")


def run_peer(peer: PythonPeer | RPeer, script: str, case: str) -> Measurement | NotMeasured:
    """Time one case of a script in `peer_scripts`, which ends with a call of `report`."""
    try:
        output = _run([peer.interpreter(), script, case], cwd=SCRIPTS, env=peer_environment())
        return Measurement(peer.label, **json.loads(output.splitlines()[-1]))
    except PeerError as error:
        return NotMeasured(peer.name, str(error))


def peer_environment() -> dict[str, str]:
    """Some peers write to the home directory, so they get one of their own."""
    home = ENVIRONMENTS / "home"
    home.mkdir(parents=True, exist_ok=True)
    libraries = os.environ.get("R_LIBS_USER", str(Path.home() / "R" / "%p-library" / "%v"))
    return {**os.environ, "HOME": str(home), "R_LIBS_USER": libraries}


def _find_python(version: str) -> Path:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    # pyenv's own interpreters come first, since its shims fail for a version that is not active.
    for interpreter in pyenv.glob(f"versions/{version}.*/bin/python"):
        return interpreter
    if found := shutil.which(f"python{version}"):
        return Path(found)
    raise PeerError(f"it needs Python {version}, which is not installed")


def _run(
    command: list[str | Path], cwd: Path | None = None, env: dict[str, str] | None = None
) -> str:
    try:
        done = subprocess.run(
            command, cwd=cwd, env=env, capture_output=True, text=True, timeout=LIMIT_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise PeerError(f"it ran for more than {LIMIT_SECONDS} s") from None
    if done.returncode:
        lines = done.stderr.strip().splitlines() or [f"exit status {done.returncode}"]
        raise PeerError(lines[-1].replace("|", "/"))
    return done.stdout
