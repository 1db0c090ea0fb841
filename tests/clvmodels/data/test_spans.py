import pytest

from clvmodels.data.spans import weeks_in


@pytest.mark.parametrize(
    ("span", "days"), [("90d", 90), ("39w", 273), ("12m", 365.25), ("2y", 730.5), (" 1.5 W", 10.5)]
)
def test_spans_are_read(span, days):
    assert weeks_in(span) * 7 == pytest.approx(days)


@pytest.mark.parametrize("span", ["39", "0w", "-1w", "w", "3 weeks"])
def test_anything_else_is_shown_how_to_write_one(span):
    with pytest.raises(ValueError, match="90d, 39w"):
        weeks_in(span)
