"""Where Chromium is."""

import os
import shutil
from pathlib import Path


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
    usual_places = (
        "/Applications/Chromium.app/Contents/MacOS/Chromium",
        "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
        r"C:\Program Files\Google\Chrome\Application\chrome.exe",
        r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
    )
    candidates = (os.environ.get("CHROMIUM"), *map(shutil.which, names), *usual_places)
    return next((path for path in candidates if path and Path(path).is_file()), None)
