"""The tutorial's commands run as they stand, and print what it says that they print."""

import re
import shutil
import subprocess
import sys

import pytest

from tests.support.paths import ROOT
from tests.support.server import serving
from tests.support.uploads import SAMPLES

BLOCKS = re.findall(r"```(sh|text)\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.S)


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("sh")), reason="needs curl and sh")
def test_tutorial(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    checked = 0
    with serving(tmp_path) as server:
        for kind, block in BLOCKS:
            if kind == "sh":
                command = (
                    block.replace("localhost:8000", server.url)
                    .replace("curl ", "curl --fail --noproxy '*' ")
                    .replace("python3", f"'{sys.executable}'")
                )
                printed = subprocess.check_output(command, shell=True, cwd=tmp_path, timeout=120)
                continue
            for line in block.splitlines():
                pattern = re.escape(line).replace("…", r"[^,}]*")
                assert re.search(pattern, printed.decode()), (line, printed)
                checked += 1
    assert checked >= 6
    assert "Mean excess" in (tmp_path / "fit.svg").read_text(encoding="utf-8")
    for sample in SAMPLES.iterdir():
        assert (tmp_path / "sample" / sample.name).read_bytes() == sample.read_bytes()
