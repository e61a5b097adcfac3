"""Install a wheel and a git URL, each in a fresh environment, and use both outside the checkout."""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests" / "support"))

from chromium import find_chromium  # noqa: E402
from dashboard_page import DashboardPage  # noqa: E402
from servers import serving  # noqa: E402


def check(requirement: str, folder: Path) -> None:
    venv.create(folder, with_pip=True)
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    subprocess.run([scripts / "pip", "install", "--quiet", requirement], check=True, cwd=folder)

    output = subprocess.check_output([scripts / "dlra", "run", "--json"], cwd=folder)
    errors = [lane["worst_error"] for lane in json.loads(output)["lanes"]]
    assert len(errors) == 5
    assert max(errors) < 8e-3, errors

    server = serving(scripts / "dlra", "serve", "--no-browser", cwd=folder)
    with server as (address, _), sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=find_chromium()).new_page()
        page.set_default_timeout(90_000)
        dashboard = DashboardPage(page).open(address)
        dashboard.wait_for_encore()
        assert dashboard.faults == []
    print(f"dlra run and dlra serve work from {requirement}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        build = ["pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", scratch, str(ROOT)]
        subprocess.run([sys.executable, "-m", *build], check=True)
        check(str(next(Path(scratch).glob("*.whl"))), Path(scratch, "from-wheel"))
        check(f"git+{ROOT.as_uri()}", Path(scratch, "from-git"))
