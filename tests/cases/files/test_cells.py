"""What a single cell means."""

import datetime as dt

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.files import cells
from corridor_sim.model.errors import clock
from tests.cases.small_case import at


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("7:05", at(7, 5)),
        (" 07:05:30 ", at(7, 5, 30)),
        ("25:10", at(25, 10)),
        ("7:05 PM", at(19, 5)),
        ("7:05:30\u202fp.m.", at(19, 5, 30)),
        ("12:05 AM", at(0, 5)),
        ("12:05 pm", at(12, 5)),
        ("下午 7:05", at(19, 5)),
        ("０７：０５", at(7, 5)),
        ("7h05", at(7, 5)),
        ("01:10+1", at(25, 10)),
        ("次日 01:10", at(25, 10)),
        ("1 day, 1:10:00", at(25, 10)),
        ("-00:03", -180),
        ("0.295138889", at(7, 5)),
        (0.75, at(18, 0)),
        (1.0625, at(25, 30)),
        (dt.time(7, 4, 59, 999_999), at(7, 5)),
        (dt.timedelta(hours=25, minutes=10), at(25, 10)),
        (dt.datetime(1900, 1, 1, 1, 10), at(25, 10)),
        (dt.datetime(1899, 12, 30, 7, 5), at(7, 5)),
    ],
)
def test_times(cell, seconds):
    assert cells.seconds(cell) == seconds


@pytest.mark.parametrize("cell", ["7.05", "705", 705, 7.05, "7:65", "13:05 PM", "7:5", "noon"])
def test_doubtful_times_are_refused(cell):
    with pytest.raises(ValueError, match=r"not a time|AM or PM"):
        cells.seconds(cell)


@pytest.mark.parametrize(
    ("column", "values"),
    [
        (["12.5", "1,234"], [12.5, 1234]),
        (["12,5", "1,234"], [12.5, 1.234]),
        (["12,5", "1.234"], [12.5, 1234]),
        (["0", "1.234"], [0, 1.234]),
        (["1.234,5", "1 300,25"], [1234.5, 1300.25]),
        (["1,234.5", "1'300.25"], [1234.5, 1300.25]),
        (["−8", "12.5 km", "K12+500", "1e3"], [-8, 12.5, 12.5, 1000]),
    ],
)
def test_a_table_s_numbers_decide_its_decimal_mark(column, values):
    mark = cells.decimal_mark([column])
    assert [cells.number(cell, mark, "km") for cell in column] == values


@pytest.mark.parametrize("column", [["0", "1,234"], ["979", "1.023"], ["1.5", "2,5", "1.234"]])
def test_a_number_that_could_be_either_is_refused(column):
    with pytest.raises(ValueError, match="ambiguous"):
        cells.number(column[-1], cells.decimal_mark([column]))


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(-86_400, 31 * 86_400))
def test_written_times_read_back(seconds):
    assert cells.seconds(cells.unguarded(cells.guarded(clock(seconds)))) == seconds


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("='+-@\tA1", max_size=5))
def test_the_formula_guard_loses_nothing(name):
    assert not cells.guarded(name).startswith(("=", "+", "@", "\t"))
    assert cells.unguarded(cells.guarded(name)) == name


def test_a_name_pasted_from_a_terminal_loses_its_colours():
    assert cells.text("\x1b[1;32mZürich Süd\x1b[0m") == "Zürich Süd"
