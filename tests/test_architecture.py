"""Imports run one way, as docs/architecture.md says, also those inside functions."""

import ast
import re

import pytest
from reference import ROOT

# Each may import those before it, and no later one.
ROOMS = """io solver report population methods plot estimate selection theory models data_audit
    rbridge simulate checks planning study validation rpackage cli""".split()  # noqa: SIM905
ALONE = {"io", "solver", "report"}


def imported(node):
    """All but those that are only for the type checker."""
    if isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


def imports(folder=""):
    for path in (ROOT / "nbsel" / folder).rglob("*.py"):
        name = path.relative_to(ROOT / "nbsel").as_posix()
        yield from ((name, found) for found in imported(ast.parse(path.read_text("utf-8"))))


def test_an_import_inside_a_function_is_seen():
    source = "if TYPE_CHECKING:\n import a\nclass C:\n def f():\n  from nbsel import cli"
    assert list(imported(ast.parse(source))) == ["nbsel.cli"]


def test_every_folder_has_its_place():
    assert {path.parent.name for path in ROOT.glob("nbsel/*/__init__.py")} <= set(ROOMS)


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_imports_only_those_below_it(room):
    barred = set(ROOMS if room in ALONE else ROOMS[ROOMS.index(room) :]) - {room}
    for path, name in imports(room):
        assert not name.startswith("nbsel.") or name.split(".")[1] not in barred, (path, name)


@pytest.mark.parametrize(
    ("library", "places"),
    [
        ("rpy2", "rbridge/"),
        ("nbsel.study.writeup", "study/"),
        (
            "nbsel.study.compat",
            (
                "study/compat/",
                "study/records/",
                "study/folder/_output_folder",
                "study/writeup/_groups",
            ),
        ),
    ],
)
def test_some_things_are_used_in_few_places(library, places):
    users = [path for path, name in imports() if name.startswith(library)]
    assert users and all(path.startswith(places) for path in users), users


def test_every_file_is_private():
    names = [path.name for path in (ROOT / "nbsel").rglob("*.py")]
    assert [name for name in names if not name.startswith("_")] == []


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_uses_no_private_name_of_another(room):
    def private(folder):
        """The attributes that its files read, and those that they define."""
        read, defined = set(), set()
        for path in (ROOT / "nbsel" / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Attribute):
                    (read if isinstance(node.ctx, ast.Load) else defined).add(node.attr)
                elif isinstance(node, (ast.FunctionDef, ast.AnnAssign)):
                    defined.add(getattr(node, "name", None) or ast.unparse(node.target))
        return ({name for name in names if re.match("_[a-z]", name)} for names in (read, defined))

    (read, own), (_, anywhere) = private(room), private("")
    assert read & anywhere <= own


def test_the_solver_knows_no_pandas():
    assert not [path for path, name in imports("solver") if name.startswith("pandas")]
