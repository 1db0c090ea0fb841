"""A large fit that ends at the limit of a simpler model stops early, and finds what the whole search finds."""

import pytest

import clvmodels as clv

SHOPS = {
    "pareto": clv.ParetoNBD().with_params(r=0.8, alpha=9.0, s=0.6, beta=25.0),
    "falling risk": clv.MBGNBD().with_params(r=0.8, alpha=9.0, a=0.5, b=1.5),
    "rising risk": clv.GompertzNBD().with_params(r=0.8, alpha=9.0, b=0.08, s=0.4, beta=12.0),
}


def fitted(history, monkeypatch):
    """The fit, and how often it went through all the customers."""
    history, passes, likelihood = history.with_covariates(), [], clv.GompertzNBD.likelihood

    def counted(self, params, patterns):
        passes.append(patterns is history.patterns)
        return likelihood(self, params, patterns)

    with monkeypatch.context() as patch:
        patch.setattr(clv.GompertzNBD, "likelihood", counted)
        return clv.GompertzNBD().fit(history), sum(passes)


@pytest.mark.parametrize("shop", SHOPS)
def test_the_early_stop_changes_no_result(shop, monkeypatch):
    orders = clv.simulate(SHOPS[shop], customers=20_000, start="2023-01-01", end="2025-12-31")
    history = clv.History.from_orders(orders)
    early, few = fitted(history, monkeypatch)
    monkeypatch.setattr(clv.GompertzNBD, "_nested", lambda self, patterns: None)
    searched, many = fitted(history, monkeypatch)
    assert (early.status, early.note) == (searched.status, searched.note)
    assert early.log_likelihood == pytest.approx(searched.log_likelihood, abs=1e-3)
    if shop == "falling risk":
        assert early.note == "Pareto lifetime (b → 0)"
        assert few < many / 2
    if shop == "rising risk":
        assert early.params["b"] == pytest.approx(0.08, rel=0.15)
