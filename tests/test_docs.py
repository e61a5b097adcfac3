"""The manual runs, its links lead somewhere, and it teaches every public name."""

import importlib
import re
import subprocess
import sys

import pytest
from servers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = {page: page.read_text(encoding="utf-8") for page in PAGES}
EXAMPLES = {page: re.findall(r"^```python\n(.*?)^```", TEXT[page], re.S | re.M) for page in PAGES}


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLES[page]], ids=lambda p: p.name)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```", "", TEXT[page], flags=re.S | re.M)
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


@pytest.mark.parametrize("package", ["core", "experiment", "live", "studies", "files", "ui"])
def test_the_api_page_has_every_public_name(package):
    names = importlib.import_module(f"dlra_app.{package}").__all__
    assert [n for n in names if not re.search(rf"`{n}\b", TEXT[ROOT / "docs" / "api.md"])] == []
