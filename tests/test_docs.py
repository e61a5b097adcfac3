"""The manual runs, its links lead somewhere, and it teaches every public name."""

import importlib
import re
import subprocess
import sys

import nbformat
import pytest
from servers import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
TEXT = {page: page.read_text(encoding="utf-8") for page in PAGES + NOTEBOOKS}
EXAMPLES = {page: re.findall(r"^```python\n(.*?)^```", TEXT[page], re.S | re.M) for page in PAGES}


def path_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLES[page]], ids=path_of)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("PYTHONUTF8", "1")
    script = tmp_path / "examples.py"
    script.write_text("\n".join(EXAMPLES[page]), encoding="utf-8")
    result = subprocess.run(
        [sys.executable, script], cwd=tmp_path, capture_output=True, encoding="utf-8"
    )
    assert result.returncode == 0, result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=path_of)
def test_links_lead_somewhere(page):
    text = TEXT[page]
    if page in NOTEBOOKS:
        cells = nbformat.reads(text, as_version=4).cells
        text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    prose = re.sub(r"^```.*?^```", "", text, flags=re.S | re.M)
    for path, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)(\S+?)\)", prose)
    ):
        target = (page.parent / path).resolve() if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", TEXT.get(target, ""), re.M)
        assert anchor in [
            "",
            *(re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings),
        ]


def test_the_pages_that_the_code_names_exist():
    sources = [*ROOT.glob("dlra_app/**/*.py"), *ROOT.glob("benchmarks/*.py")]
    text = "\n".join(source.read_text(encoding="utf-8") for source in sources)
    named = set(re.findall(r"docs/[\w-]+\.md", text))
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("index", ["README.md", "docs/README.md"])
def test_the_readme_and_the_guide_lead_to_every_page(index):
    others = [page.name for page in PAGES if page.name != "README.md"]
    assert [name for name in others if f"{name})" not in TEXT[ROOT / index]] == []


@pytest.mark.parametrize("package", ["core", "experiment", "live", "studies", "files", "ui"])
def test_the_api_page_has_every_public_name(package):
    names = importlib.import_module(f"dlra_app.{package}").__all__
    assert [n for n in names if not re.search(rf"`{n}\b", TEXT[ROOT / "docs" / "api.md"])] == []
