"""Rules of the source that no linter checks."""

import ast
import graphlib
import re
from collections import Counter

from servers import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(
        ".__init__"
    ): path.read_text(encoding="utf-8")
    for path in (ROOT / "dlra_app").rglob("*.py")
}
TREES = {module: ast.parse(text) for module, text in SOURCES.items()}


def imports_of(module):
    """Each (module, name) that it imports, also within functions and for type checking."""
    return [
        (node.module, alias.name)
        for node in ast.walk(TREES[module])
        if isinstance(node, ast.ImportFrom) and node.module in TREES
        for alias in node.names
    ]


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def private_names_defined_in(module):
    nodes = list(ast.walk(TREES[module]))
    stored = [n for n in nodes if isinstance(getattr(n, "ctx", None), ast.Store)]
    names = [n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)]
    names += [getattr(n, "attr", None) or getattr(n, "id", "") for n in stored]
    return set(filter(is_private, names))


def test_no_import_cycle():
    graph = {
        module: {f"{m}.{name}" if f"{m}.{name}" in TREES else m for m, name in imports_of(module)}
        for module in TREES
    }
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(TREES)


def test_no_module_uses_the_private_names_of_another():
    own = {module: private_names_defined_in(module) for module in TREES}
    ours = set().union(*own.values())
    trespasses = [
        (module, name) for module in TREES for _, name in imports_of(module) if is_private(name)
    ]
    trespasses += [
        (module, node.attr)
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in ours - own[module]
    ]
    assert trespasses == []


def test_only_the_kernels_call_lapack():
    calls = re.compile(r"scipy\.linalg|np\.linalg\.(?!norm)")
    callers = {
        ".".join(module.split(".")[:3]) for module, text in SOURCES.items() if calls.search(text)
    }
    assert callers == {"dlra_app.core.kernels"}


def test_no_class_name_is_defined_twice():
    classes = (node for tree in TREES.values() for node in ast.walk(tree))
    counts = Counter(node.name for node in classes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def modules_above_the_core_with(is_found):
    return {
        module.removeprefix("dlra_app.")
        for module, tree in TREES.items()
        if not module.startswith("dlra_app.core") and any(map(is_found, ast.walk(tree)))
    }


def test_above_the_core_only_what_makes_or_takes_apart_a_matrix_sees_its_factors():
    factors = ("left", "core", "right", "factors", "as_array")
    assert modules_above_the_core_with(
        lambda node: isinstance(node, ast.Attribute) and node.attr in factors
    ) <= {"files.fields", "files.exports.factors", "ui.views.terms"}


def test_above_the_core_only_matrices_from_files_ask_for_the_class_of_a_problem():
    def asks(node):
        is_test = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance"
        return is_test and re.search("MatrixODE|TypedODE", ast.unparse(node.args[1]))

    assert modules_above_the_core_with(asks) <= {"files.problems"}
