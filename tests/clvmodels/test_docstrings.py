"""The public docstrings name every parameter, and their examples run."""

import doctest
import inspect
import re

import pytest

import clvmodels as clv
from clvmodels import charts
from clvmodels.selection.procedure import Choice

FIT = "aic bic effects log_likelihood n_params name note params standard_errors status summary warnings"
# Their other members are for the inside of the package. Every model has `fit` and `with_params`.
MEMBERS = {
    "History": "end from_orders from_summary has_amounts in_periods period split start to_frame with_covariates",
    "Lifetime": "mean mean_residual",
    "PurchaseFit": f"""{FIT} discounted_purchases expected_last_purchase expected_purchases expected_wait lifetime
        log_likelihoods median_wait members
        new_customer_distribution new_customer_purchases p_alive p_alive_over_time
        p_purchase posterior_draws posterior_means purchase_distribution purchase_interval purchase_variance season""",
    "Segments": "labels of",
    "SpendFit": f"{FIT} expected_order_value",
    "Split": "purchases revenue",
    "Valuation": "from_json new_customer_value table to_json totals",
    "GammaGamma": "fit with_params",
    "NBD": "fit with_params",
    "WeightedMean": "fit",
}
# Users receive these, and never call their constructors.
RESULTS = {
    "AggregateFit",
    "Choice",
    "DataError",
    "GroupValues",
    "History",
    "IntervalCounts",
    "Lifetime",
    "PurchaseFit",
    "ShopForecast",
    "SpendFit",
    "Split",
    "SubscriptionFit",
    "Subscriptions",
}

PUBLIC = {
    "Choice": Choice,
    **{name: getattr(clv, name) for name in clv.__all__ if name != "MODELS"},
    **{f"charts.{name}": getattr(charts, name) for name in charts.__all__},
    **{f"{cls}.{name}": getattr(getattr(clv, cls), name) for cls, names in MEMBERS.items() for name in names.split()},
}
CALLABLES = [name for name, thing in PUBLIC.items() if callable(thing)]


def run_examples(name, docstring, names):
    """The names that are defined after the examples have run."""
    examples = doctest.DocTestParser().get_doctest(docstring, names, name, None, 0)
    report = []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(examples, out=report.append, clear_globs=False)
    assert attempted, f"{name} has no example."
    assert not failed, "".join(report)
    return examples.globs


@pytest.fixture(scope="module")
def shared_names():
    return run_examples("charts", charts.__doc__, run_examples("clvmodels", clv.__doc__, {}))


@pytest.mark.parametrize("name", PUBLIC)
def test_everything_public_opens_with_a_sentence(name):
    assert PUBLIC[name].__doc__.splitlines()[0].endswith(".")


@pytest.mark.parametrize("name", [name for name in CALLABLES if name not in RESULTS])
def test_the_parameters_described_are_those_in_the_signature(name):
    section = re.search(r"^Parameters\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(PUBLIC[name]), re.MULTILINE | re.DOTALL)
    entries = re.findall(r"^\**(\w[\w, ]*) : ", section[1] if section else "", re.MULTILINE)
    taken = {own for own in inspect.signature(PUBLIC[name]).parameters if own != "self" and not own.startswith("_")}
    assert {own for entry in entries for own in entry.split(", ")} == taken


@pytest.mark.parametrize("name", [name for name in CALLABLES if name != "DataError"])
def test_the_examples_give_what_they_show(name, shared_names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(name, PUBLIC[name].__doc__, shared_names)
