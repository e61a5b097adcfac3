"""A fitted order is true, or there is none."""

import math
from dataclasses import replace

import pytest

from dlra_app.studies import WorkPoint
from dlra_app.studies.figures.work_precision import answer_at, common_error, work_sheet
from dlra_app.studies.orders import fit_order


def ladder(*errors, **fields):
    """Points at Δt = 1/16, 1/32 and so on."""
    common = dict(name="a", method="a", tol=None, seconds=1.0, max_rank=2, max_memory=4)
    return [
        WorkPoint(
            dt=2.0 ** -(4 + level),
            worst_error=error,
            status="diverged" if math.isnan(error) else "finished",
            reference="exact",
            **common | fields,
        )
        for level, error in enumerate(errors)
    ]


@pytest.mark.parametrize(
    ("points", "left_out"),
    [
        (ladder(16e-3, 4e-3, 1e-3), {}),
        (ladder(math.nan, 16e-3, 4e-3, 1e-3), {0: "diverged"}),
        (ladder(0.07, 16e-3, 4e-3, 1e-3, solution_norm=0.1), {0: "error as large as the solution"}),
        (ladder(90, 16e-3, 4e-3, 1e-3), {0: "off the line"}),
        (ladder(16e-3, 4e-3, 1e-3, 2e-4, reference_error=5e-5), {3: "at the reference's accuracy"}),
        (ladder(16e-3, 4e-3, 1e-3, 0.0), {3: "at the reference's accuracy"}),
        (
            ladder(16e-3, 4e-3, 1e-3, 9e-4, 9e-4, 9e-4, 9e-4),
            dict.fromkeys(range(3, 7), "off the line"),
        ),
    ],
)
def test_points_that_cannot_show_the_order_do_not_move_it(points, left_out):
    fit = fit_order(points)
    assert fit.order == pytest.approx(2)
    assert {k: why for k, why in enumerate(fit.left_out) if why} == left_out
    assert fit_order(points[::-1]).order == pytest.approx(2)


@pytest.mark.parametrize(
    ("points", "why"),
    [
        (ladder(4e-3, 1e-3), "takes 3"),
        (ladder(math.nan, 4e-3, 1e-3), "takes 3"),
        (ladder(16e-15, 4e-15, 1e-15, reference_error=1e-14), "takes 3"),
        (ladder(16e-3, 4e-3, 1e-3, reference_error=math.nan), "not estimated"),
        (ladder(1e-3, 1.1e-3, 1e-3, 1e-3), "does not fall"),
        (ladder(64e-3, 4e-3, 2e-3, 1e-4), "not settled"),
        (2 * ladder(16e-3, 4e-3, 1e-3), "several studies"),
        (ladder(16e-3, 8e-3, 4e-3, best_error=3e-3), "the rank limits the error"),
    ],
)
def test_there_is_no_order_without_three_points_on_a_line(points, why):
    fit = fit_order(points)
    assert math.isnan(fit.order)
    assert why in fit.refusal
    sheet = work_sheet(points)
    assert [series.label for series in sheet.panels[2].series] == ["a"]  # and so no guide
    assert {record["fitted_order"] for record in sheet.records} == {None}
    assert any(why in note for note in sheet.notes)


def test_each_order_has_one_guide_of_its_slope_just_below_its_curves():
    first, second = ladder(8e-2, 4e-2, 2e-2, 1e-2), ladder(0.9, 16e-3, 4e-3, 1e-3, name="b")
    lower = [replace(point, name="c", worst_error=point.worst_error / 3) for point in first]
    sheet = work_sheet([*first, *second, *lower])
    _, b, c, one, two = sheet.panels[2].series
    assert (b.label, b.hollow.tolist()) == ("b, order 2.0", [True, False, False, False])
    assert (one.name, two.name) == ("slope 1", "slope 2")
    for guide, curve in ((one, c), (two, b)):
        assert guide.x.tolist() == curve.x[:0:-1].tolist()
        assert guide.y == pytest.approx(curve.y[:0:-1] / 2)
    assert [row[-1] for row in sheet.table.rows[4:6]] == ["left out: off the line", "2.0"]


def test_the_winners_are_read_where_the_curves_cross_the_error():
    def lane(name, errors, seconds, memory):
        pairs = zip(ladder(*errors, name=name, max_memory=memory), seconds, strict=True)
        return [replace(point, seconds=own) for point, own in pairs]

    points = [
        *lane("first", (4e-2, 1e-2, 2.5e-3), (1, 4, 16), 10),
        *lane("second", (4e-2, 1e-4), (3, 6), 30),
        *lane("stuck", (0.1, 0.1), (0.1, 0.2), 2),
    ]
    assert answer_at(points, 2e-2) == (
        "At a worst error of 2.0e-2, first is fastest (2 s), and first is smallest (10 vectors); "
        "stuck did not reach it."
    )
    assert "second is fastest (4.1 s), and first is smallest" in answer_at(points, 2.5e-3)
    assert answer_at(points, 1e-4).startswith("Only second reached")
    assert answer_at(points, 1e-9) == "No lane reached a worst error of 1.0e-9."
    assert common_error(points[:5]) == pytest.approx(2.5e-3)
