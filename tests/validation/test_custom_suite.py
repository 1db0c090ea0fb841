"""The user's own suite, and the Data Docs that show the user's text."""

import datetime
import html
import json
import re

import pytest

from validation.checks import BadSuite, CustomSuite, check_orders, write_data_docs
from validation.suites.options import CheckOptions

pytestmark = pytest.mark.slow

ORDERS = "customer_id,date,amount\n" + "".join(f"c{i},2024-01-05,10\n" for i in range(5000)) + "z,2024-02-01,900\n"


def expect(kind, severity="critical", **kwargs):
    return {"type": f"expect_{kind}", "kwargs": kwargs, "severity": severity}


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "suite.json"
        path.write_text(content if isinstance(content, str) else json.dumps({"expectations": content}))
        return CustomSuite.load(path)

    return load


def test_a_suite_saved_by_great_expectations_sees_every_row_and_keeps_its_severities(read, load):
    import great_expectations as gx

    log = read(ORDERS)
    check_orders(log, CheckOptions())
    expectations = [
        gx.expectations.ExpectColumnValuesToBeBetween(column="amount", max_value=100),
        gx.expectations.ExpectColumnValuesToBeBetween(
            column="date", max_value=datetime.date(2024, 1, 31), severity="warning"
        ),
        gx.expectations.ExpectColumnValuesToMatchRegex(column="customer_id", regex="^c", severity="info"),
        gx.expectations.ExpectTableRowCountToEqual(value=5001),
    ]
    result = load(json.dumps(gx.ExpectationSuite("mine", expectations).to_json_dict())).check(log)
    (problem,), (warning,) = result.problems, result.warnings
    assert "failed in 1 of 5,001 rows, such as 900.0" in problem
    assert "2024-02-01" in warning
    assert result.validations[0]["statistics"]["unsuccessful_expectations"] == 3


def test_an_expectation_that_is_listed_twice_is_no_mistake(read, load):
    assert load([expect("column_values_to_not_be_null", column="date")] * 2).check(read(ORDERS)).passed


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not valid JSON"),
        ("[]", "lists no expectations"),
        ([3], 'expectation 1: it needs a "type"'),
        ([expect("column_values_to_be_betwen", column="amount")], 'mean "expect_column_values_to_be_between"'),
        ([expect("column_values_to_be_between", column="amount", most=3)], "most"),
        ([expect("column_values_to_be_unique", "fatal", column="amount")], "fatal"),
        ([expect("column_values_to_be_between", column="date", min_value="soon")], "soon"),
        ([expect("column_values_to_be_unique", column="Total")], 'no column "Total".*"customer_id", "date", "amount"'),
        ([expect("column_values_to_match_regex", column="customer_id", regex="(")], "to_match_regex"),
    ],
)
def test_a_suite_that_cannot_run_says_why(read, load, content, message):
    with pytest.raises(BadSuite, match=message):
        load(content).check(read(ORDERS))


def test_a_missing_suite_names_the_setting(tmp_path):
    with pytest.raises(BadSuite, match=r"checks\.suite"):
        CustomSuite.load(tmp_path / "none.json")


def test_text_stays_text_in_the_data_docs(read, load, tmp_path, caplog):
    text = "<u id=x>$column [a](b)"
    log = read(f"customer_id,date,amount\n{text},2024-01-05,1\nb,{text},1\n")
    suite = load(
        [
            expect("column_values_to_be_in_set", column="customer_id", value_set=["a"]) | {"notes": text},
            expect("column_distinct_values_to_equal_set", column="customer_id", value_set=[text + "!"]),
            expect("column_to_exist", column=text) | {"description": text},
            expect("column_values_to_match_regex", column="customer_id", regex="^[a-z]*$"),
            expect("column_values_to_be_between", column="date", min_value="2025-01-01"),
        ]
    )
    index = write_data_docs([check_orders(log, CheckOptions()), suite.check(log)], tmp_path / "docs")
    pages = {path.name: path.read_text() for path in index.parent.iterdir()}
    assert set(re.findall(r'href="([\w.]+\.html)"', pages["index.html"])) == set(pages) - {"index.html"}
    assert not [name for name, page in pages.items() if "<u id" in page or 'href="b"' in page or "Traceback" in page]
    assert all(text in html.unescape(pages[name]) for name in ("index.html", "orders.totals.html", "custom.html"))
    assert not [record for record in caplog.records if record.levelname == "ERROR"]
