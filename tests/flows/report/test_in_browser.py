"""The reports of a real retraining and of a held-back scoring, as Chromium shows them."""

import json
import shutil
from types import SimpleNamespace

import pandas as pd
import pytest
from mlflow import MlflowClient
from playwright.sync_api import sync_playwright

from tests.flows.command import clv
from tests.flows.report.shop import HOSTILE, shop_orders
from tests.public_data import skip_outside_ci

pytestmark = pytest.mark.slow

CHARTS = {"cumulative", "tracking", "histogram", "by_frequency", "by_recency", "calibration", "spend_fit"}
CHARTS |= {"concentration", "cohorts", "p_alive_map", "value_map", "in_sample_histogram", "in_sample_tracking"}
CHARTS |= {"revenue_by_cohort", "cohort_value", "retention", "payback", "earlier_forecasts"}
# The share of an image's pixels that have a colour, which its axes and labels do not.
COLOURED = """image => {
    const pen = new OffscreenCanvas(460, 300).getContext("2d");
    pen.drawImage(image, 0, 0, 460, 300);
    const pixels = pen.getImageData(0, 0, 460, 300).data;
    return pixels.filter((red, at) => at % 4 == 0 && Math.abs(red - pixels[at + 2]) > 60).length / (460 * 300);
}"""


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    if program is None:
        skip_outside_ci("Chromium is not installed; install the system package chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def shop(browser, tmp_path_factory):
    folder, orders = tmp_path_factory.mktemp("report"), shop_orders()
    orders.to_csv(folder / "orders.csv", index=False)
    orders[~orders["customer_id"].str.endswith(tuple("56789"))].to_csv(folder / "fewer.csv", index=False)
    (folder / "clv.toml").write_text('selection.models = "bg_nbd,pareto_nbd"\nvalue.margin = 0.4\n')
    run = clv("run", "orders.csv", "--as-of", "2023-10-31", folder=folder)
    (folder / "plan.csv").write_text("month,new_customers\n2023-12,0\n2024-01,0\n2024-02,1000\n")
    scoring = clv(
        "score", "fewer.csv", "--plan", "plan.csv", "--set", "report.customer_ids=false", folder=folder, status=4
    )
    first, second = sorted((folder / "clv-workspace" / "releases").iterdir())
    return SimpleNamespace(run=run, scoring=scoring, first=first, second=second, workspace=folder / "clv-workspace")


def opened(browser, release, width):
    page, address, mishaps = browser.new_page(viewport={"width": width, "height": 800}), release / "report.html", []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, mishaps.append)
    page.on("request", lambda request: request.url.startswith(("data:", address.as_uri())) or mishaps.append(request))
    page.goto(address.as_uri())
    assert mishaps == []
    assert page.locator("script").count() == 0
    assert page.locator("#details table").first.is_hidden()
    page.locator("details").evaluate_all("all => all.forEach(each => each.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    return page


@pytest.mark.parametrize("width", [1200, 360])
def test_the_report_is_whole_and_agrees_with_the_table(browser, shop, width):
    page, table = opened(browser, shop.first, width), pd.read_parquet(shop.first / "customers.parquet")
    assert {figure.get_attribute("id") for figure in page.locator("figure").all()} == CHARTS
    assert page.locator("img").count() == len(CHARTS)
    for name in CHARTS:
        assert page.locator(f"#{name} img").evaluate(COLOURED) > 0.001, name
    for column in ("clv", "horizon_value", "expected_revenue", "expected_purchases", "p_alive"):
        assert page.inner_text(f"#{column}") == f"{table[column].sum():,.0f}"
    assert "margin of 40%, discounted by 10%" in page.inner_text("#answer")
    assert page.locator("#best td").first.inner_text() == HOSTILE == table.loc[table["clv"].idxmax(), "customer_id"]
    assert page.locator("#changes, #forecasts, #held-back").count() == 0


def test_the_report_is_named_last_and_logged(shop):
    assert shop.run.stdout.splitlines()[-1] == "Report   clv-workspace/current/report.html"
    uri, run_id = (
        f"sqlite:///{shop.workspace / 'mlflow.db'}",
        json.loads((shop.first / "run.json").read_text())["run_id"],
    )
    sizes = {file.path: file.file_size for file in MlflowClient(uri, uri).list_artifacts(run_id)}
    assert sizes["report.html"] == pytest.approx((shop.first / "report.html").stat().st_size, rel=0.01)
    assert sizes["report.html"] < 3_000_000
    assert {"forecast.csv", "cohorts.csv"} <= sizes.keys()


def test_the_shops_months_agree_with_the_table_and_a_scoring_judges_the_ranges(shop):
    months, table = pd.read_csv(shop.first / "forecast.csv"), pd.read_parquet(shop.first / "customers.parquet")
    revenue, totals = (
        months.groupby("source").revenue.sum(),
        json.loads((shop.first / "run.json").read_text())["totals"],
    )
    assert (revenue.known, revenue.total) == pytest.approx((table.expected_revenue.sum(), totals["shop_revenue"]))
    sizes = pd.read_csv(shop.first / "cohorts.csv").groupby("cohort").customers.first()
    assert sizes.to_dict() == table.cohort.value_counts().to_dict()
    for name in ("horizon_value", "shop_revenue", "clv"):
        assert f"{totals[name]:,.0f} ({totals[name + '_low']:,.0f} to {totals[name + '_high']:,.0f})" in shop.run.stdout

    assert (shop.second / "model.json").read_text() == (shop.first / "model.json").read_text()
    watch = json.loads((shop.second / "watch.json").read_text())
    judged = [watch["forecasts"][0][measure] for measure in ("purchases", "revenue")]
    assert [each["held"] for each in judged] == [each["low"] <= each["actual"] <= each["high"] for each in judged]
    assert (watch["ranges"]["judged"], watch["ranges"]["held"]) == (2, sum(each["held"] for each in judged))
    planned = pd.read_csv(shop.second / "forecast.csv").query("source == 'new'").set_index("month")
    assert (planned.purchases["2024-01"], planned.purchases["2024-02"] > 1000) == (0, True)
    assert "The plan lacks 2024-03" in shop.scoring.stderr


def test_a_held_back_scoring_says_so_looks_back_and_names_nobody(browser, shop):
    assert "report.html" in shop.scoring.stderr
    page = opened(browser, shop.second, 360)
    assert "gates.max_shrink" in page.inner_text("#held-back")
    assert page.locator("#changes, #forecasts").count() == 2
    assert page.locator("#tracking").count() == 0
    assert "onerror" in (shop.second / "run.json").read_text()
    assert "onerror" not in page.content()
    assert "shopper-" not in page.content()
