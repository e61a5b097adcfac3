"""Drawing the start, in Chromium."""

from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from dlra_app.files.readers.drawn import read_drawing

pytestmark = pytest.mark.browser


def ink_in(address):
    return read_drawing(urlsplit(address).fragment.rpartition("&")[2])


def test_the_rank_is_that_of_the_drawing_which_survives_undo_and_a_reload(done):
    first, rank = done.table(), done.page.locator(".pad output")
    done.place("Problem")
    done.draw((60, 30), (63, 80), (58, 120))  # by an unsteady hand
    expect(rank).to_have_text("The drawing has rank 1")
    done.until(lambda: "drawing=" in done.page.url)
    bar = ink_in(done.page.url)
    x, y = np.nonzero(bar)
    assert x.max() < 32 < y.min() + 4  # at the top left

    done.draw((100, 220), (220, 100))
    done.until(lambda: ink_in(done.page.url).sum() > bar.sum())
    slanted = np.linalg.matrix_rank(ink_in(done.page.url))
    assert slanted > 20
    expect(rank).to_have_text(f"The drawing has rank {slanted}")
    done.button("Undo").click()
    expect(rank).to_have_text("The drawing has rank 1")

    done.reload()
    done.place("Problem")
    expect(rank).to_have_text("The drawing has rank 1")
    done.button("Eraser").click()
    done.draw((60, 30))
    done.until(lambda: 0 < ink_in(done.page.url).sum() < bar.sum())
    done.button("Clear").click()
    done.until(lambda: "drawing=" not in done.page.url)
    done.tab("Curves")
    done.wait_for_table(first)


def test_the_keyboard_draws_too(done):
    done.place("Problem")
    done.page.get_by_role("application", name="Drawing pad").press("Shift+ArrowUp")
    done.until(lambda: "drawing=" in done.page.url)
    assert ink_in(done.page.url).sum() == 6 * 8
