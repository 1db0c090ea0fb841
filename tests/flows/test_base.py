"""The base in parts, without a flow."""

import numpy as np
import pandas as pd
import pytest

import clvmodels as clv
from flows.base import parts as cutting
from flows.base.ranks import terciles
from flows.base.scoring import Scored, score_part
from flows.base.summarizing import merge, summarize_part
from flows.compute.workers import Workers
from flows.monitoring.drift import profile
from flows.report.people import People
from tests.flows.command import write_small_shop
from validation.options import InputOptions
from validation.orders import read_orders
from validation.parts import last_day, parts_of


def log_of(text, folder):
    (folder / "orders.csv").write_text(text)
    return read_orders([folder / "orders.csv"], InputOptions(), folder)


def test_a_customer_with_most_rows_is_in_one_part_and_a_late_refund_is_in_theirs(tmp_path):
    rows = ["a,2025-01-01,5,,", *["é,2025-01-02,1,,"] * 90, "Z,2025-01-03,7,2,2025-02-01", "😀,2025-01-01,1,,"]
    log = log_of("\n".join(["customer_id,date,amount,refunded_amount,refunded_at", *rows]), tmp_path)
    frames = [part.frame().astype({"customer_id": str}) for part in parts_of(log, 8)]
    assert [frame.groupby("customer_id").amount.sum().to_dict() for frame in frames] == [
        {"Z": 5, "a": 5},
        {"é": 90, "😀": 1},
    ]
    assert last_day(log) == pd.Timestamp("2025-02-01")


@pytest.mark.parametrize("count", [0, 1, 2, 3, 299, 300])
def test_terciles_across_files_are_exact(tmp_path, count):
    values = np.random.default_rng(count).lognormal(0, 3, count).round(1)
    for number in range(4):
        np.save(tmp_path / f"{number}.npy", np.sort(values[number::4]))
    expected = np.quantile(values, [1 / 3, 2 / 3], method="inverted_cdf") if count else (0, 0)
    assert terciles(list(tmp_path.iterdir())) == tuple(expected)


@pytest.mark.slow
def test_with_a_sample_of_the_customers_the_table_and_its_sums_are_still_those_of_all(tmp_path, monkeypatch):
    monkeypatch.setattr(cutting, "SAMPLE_SIZE", 100)
    log = read_orders([write_small_shop(tmp_path / "orders.csv")], InputOptions(), tmp_path)
    whole, samples = clv.History.from_orders(log.frame()), []
    valuation = clv.Valuation(
        purchases=clv.ParetoNBD().fit(whole), spend=clv.GammaGamma().fit(whole), segments=clv.Segments.of(whole)
    ).with_thresholds(whole)
    table = valuation.table(whole)
    people = People.of(table, whole, 300.0)
    for rows in (300, 10**6):
        parts = cutting.cut_up(log, whole.end, rows, Workers(None, 2), tmp_path)
        base, _ = merge(parts, (summarize_part(part, whole.end, 90) for part in parts), whole.end, 90)
        scored = Scored.joined(score_part(part, valuation, 300.0) for part in parts)
        samples.append(list(scored.sample.customer_id))

        assert base.segments == valuation.segments
        assert samples[-1] == list(base.sample.ids)
        assert profile(base.history, base.sample)["recent"] == profile(whole, whole)["recent"]
        pd.testing.assert_frame_equal(
            pd.concat(map(pd.read_parquet, scored.files), ignore_index=True), table, rtol=1e-8
        )
        assert scored.sums["clv"] == pytest.approx(table.clv.sum())
        pd.testing.assert_frame_equal(scored.people.segments, people.segments)
        assert list(scored.people.best.customer_id) == list(table.nlargest(10, "clv").customer_id)
        assert scored.people.slipping_count == people.slipping_count
    assert samples[0] == samples[1]
    assert 70 < len(samples[0]) < 130
