"""The notebooks run, with their answers and their sliders, on the public API alone."""

import ast
import importlib
import os
import re

import nbformat
import pytest
from nbclient import NotebookClient
from servers import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
COURSE = [path for path in NOTEBOOKS if not path.name.startswith("0")]
PACKAGES = [f"dlra_app.{name}" for name in ("core", "experiment", "live", "studies", "files", "ui")]

MOVE_THE_SLIDERS = """
import panel as pn

for slider in [value for value in globals().values() if isinstance(value, pn.widgets.Widget)]:
    ends = slider.values if hasattr(slider, "values") else (slider.start, slider.end)
    for slider.value in (ends[0], ends[-1], slider.value):
        pass
"""
NO_WORKER_IS_LEFT = """
import threading

for thread in threading.enumerate():
    if thread.name == "dlra-worker":
        thread.join(5)  # one that has just reported its end still has to return
        assert not thread.is_alive(), "a worker is still running"
"""


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def read(path):
    return nbformat.read(path, as_version=nbformat.NO_CONVERT)


def sources(notebook, kind):
    return [cell.source for cell in notebook.cells if cell.cell_type == kind]


def answers(text):
    return re.findall(r"```python\n(.*?)```", text, re.DOTALL)


def all_answers(notebook):
    return answers("\n".join(sources(notebook, "markdown")))


def test_the_course_has_seven_parts_and_the_manual_lists_them():
    assert [path.name[0] for path in COURSE] == list("1234567")
    manual = (ROOT / "docs" / "teaching.md").read_text(encoding="utf-8")
    assert [path.name for path in NOTEBOOKS if path.name not in manual] == []


@each(NOTEBOOKS)
def test_it_is_valid_and_stored_without_outputs(path):
    notebook = read(path)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    for cell in notebook.cells:
        assert not cell.get("outputs")
        assert cell.get("execution_count") is None


@each(NOTEBOOKS)
def test_it_uses_public_names_only(path):
    notebook = read(path)
    code = "\n".join([*sources(notebook, "code"), *all_answers(notebook)])
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("dlra_app") for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("dlra_app"):
            assert node.module in PACKAGES
            public = importlib.import_module(node.module).__all__
            assert {alias.name for alias in node.names} <= set(public)
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")


@each(NOTEBOOKS)
def test_its_links_lead_to_files(path):
    text = "\n".join(sources(read(path), "markdown"))
    links = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [link for link in links if not (path.parent / link).is_file()] == []


@each(COURSE)
def test_each_exercise_has_a_folded_answer_that_checks_itself(path):
    exercises = [cell.source for cell in read(path).cells if cell.id.startswith("exercise")]
    assert exercises
    for exercise in exercises:
        question, answer = exercise.split("<details>")
        assert not answers(question)
        assert answer.endswith("</details>")
        assert "assert " in "".join(answers(answer))


@pytest.mark.slow
@each(NOTEBOOKS)
def test_it_runs_with_its_sliders_and_answers_and_leaves_no_worker(path, tmp_path):
    notebook = read(path)
    epilogue = [MOVE_THE_SLIDERS, *all_answers(notebook), NO_WORKER_IS_LEFT]
    notebook.cells += map(nbformat.v4.new_code_cell, epilogue)
    environment = os.environ | {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(tmp_path / "ipython")}
    environment.pop("MPLBACKEND", None)  # figures are drawn inline, as a student sees them

    # Matplotlib reports on stderr if it has to build its font cache, so build that here.
    importlib.import_module("matplotlib.font_manager")

    # The limits only guard against a hang.
    client = NotebookClient(notebook, timeout=600, startup_timeout=300)
    client.execute(cwd=tmp_path, env=environment)

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
