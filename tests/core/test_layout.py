"""The rules of the layout that import-linter cannot hold."""

import ast
from collections import Counter, defaultdict

from tests.support.paths import ROOT

MOST_MODULES = 16


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in (ROOT / "app").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(path.relative_to(ROOT).as_posix())
    assert "Estimate" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_no_folder_of_the_core_is_crowded():
    modules = [path for path in (ROOT / "app" / "core").rglob("*.py") if path.stem != "__init__"]
    folder, count = Counter(path.parent for path in modules).most_common(1)[0]
    assert count <= MOST_MODULES, folder
