"""Undo, redo, Back, Forward and links, in Chromium."""

import pytest
from dashboard_page import DashboardPage
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

ALL = ["rast", "rapc-tan", "rapc-proj", "reference"]


def test_the_buttons_and_the_browser_walk_the_same_history(done):
    first, colours = done.table(), done.colours()
    expect(done.button("Undo")).to_be_disabled()
    done.drag("τ, tolerance", 50)
    done.until(lambda: "scale=" in done.page.url)
    done.toggle("rast")
    done.until(lambda: done.titles() == ALL[1:])
    assert done.colours() == {name: colours[name] for name in ALL[1:]}
    expect(done.reading("τ, tolerance")).not_to_have_text("×1")

    done.page.go_back()
    done.until(lambda: done.titles() == ALL)
    done.button("Undo").click()  # the whole drag
    done.wait_for_table(first)
    expect(done.button("Undo")).to_be_disabled()
    done.until(lambda: "scale=" not in done.page.url)
    done.page.go_forward()
    done.until(lambda: done.table() != first)
    done.button("Redo").click()
    done.until(lambda: done.titles() == ALL[1:])
    expect(done.button("Redo")).to_be_disabled()

    done.button("Reset sliders").click()
    done.wait_for_table(first[1:])
    done.toggle("rast")
    done.wait_for_table(first)


def test_back_still_works_after_a_reload_and_after_a_pasted_link(done):
    first = done.table()
    done.until(lambda: "#v=" in done.page.url)
    before = done.page.url
    done.toggle("rast")
    done.until(lambda: done.page.url != before)
    done.reload()
    done.until(lambda: done.titles() == ALL[1:])
    done.page.evaluate("location.hash = 'preset=lesson-stall'")
    done.until(lambda: "start rank 5" in done.titles())
    done.page.go_back()
    done.until(lambda: done.titles() == ALL[1:])
    done.page.go_back()
    done.page.get_by_label("Speed").select_option("full speed")
    done.wait_for_table(first)


def test_a_link_or_a_script_copied_at_once_after_a_tick_has_the_new_method(done):
    done.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    done.page.evaluate("navigator.clipboard.writeText('')")  # it outlasts the earlier tests
    done.place("Methods")
    done.field("uc").wait_for()
    done.place("Share")
    copied = []
    for method, button in (("uc", "Copy link"), ("ksl", "Copy as Python")):
        boxes = [done.field(method).element_handle(), done.button(button).element_handle()]
        done.page.evaluate("both => both.forEach(node => node.click())", boxes)
        done.until(
            lambda: done.page.evaluate("navigator.clipboard.readText()") not in ["", *copied]
        )
        copied.append(done.page.evaluate("navigator.clipboard.readText()"))
    assert "'ksl'" in copied[1]
    assert "uc" in DashboardPage(done.page.context.new_page()).open(copied[0]).titles()
