"""Imports run one way, without circles, and only the adapters know ROS."""

import ast
import graphlib
from functools import cache
from pathlib import Path

import sreach_ros as sr

PACKAGE = Path(sr.__file__).parent
ORDER = [
    *("text", "free_space", "wheels", "model", "bounds", "solver", "sets", "offline", "online"),
    *("sim", "gridded", "fitting", "viz", "paper", "nodes", "demo", "cli"),
]


@cache
def imports():
    """By module, every name that it imports, in functions and for type checkers too."""
    return {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts): set(imported(path))
        for path in PACKAGE.rglob("*.py")
        if not path.name.startswith("__")
    }


def imported(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))


def own_imports():
    """By module, the package's modules that it imports."""
    return {
        name: {each.removeprefix("sreach_ros.") for each in used if "sreach_ros." in each}
        & set(imports())
        for name, used in imports().items()
    }


def layer(module):
    """The modules at the package's root come first."""
    return ORDER.index(module.split(".")[0]) if "." in module else -1


def test_each_package_imports_only_from_those_before_it():
    pairs = [(name, each) for name, used in own_imports().items() for each in used]
    assert [(name, used) for name, used in pairs if layer(used) > layer(name)] == []


def test_no_imports_run_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(own_imports()).static_order())) == len(imports())


def test_only_the_adapters_import_ros():
    def uses_ros(used):
        roots = {name.split(".")[0] for name in used}
        return any(root.startswith("rcl") or root.endswith(("_msgs", "_srvs")) for root in roots)

    assert {name.split(".")[0] for name, used in imports().items() if uses_ros(used)} == {
        "nodes",
        "demo",
    }


def test_the_architecture_page_lists_the_packages_in_this_order():
    page = (
        (Path(__file__).parents[1] / "docs" / "architecture.md").read_text().split("## Packages")[1]
    )
    assert sorted(ORDER, key=lambda name: page.index(f"`{name}`")) == ORDER
