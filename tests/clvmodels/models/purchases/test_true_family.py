"""On orders simulated from a model, the pipeline's rule chooses that model or one that nests it."""

import pytest

import clvmodels as clv
from clvmodels.models.registry import candidate_names
from clvmodels.selection.rule import select
from tests.candidates import try_candidate
from tests.simulated import true_fit

pytestmark = pytest.mark.slow

NESTED_IN = {"pareto_nbd": {"gompertz_nbd", "pdo"}, "bg_nbd": {"bg_cnbd"}, "mbg_nbd": {"mbg_cnbd"}}


@pytest.mark.parametrize("name", candidate_names(()))
def test_selection_finds_the_true_family(name):
    dates = {"start": "2023-01-01", "acquired_until": "2023-03-31", "end": "2024-09-30"}
    split = clv.History.from_orders(clv.simulate(true_fit(name), customers=8000, **dates)).split(20)
    winner = select([try_candidate(candidate, split) for candidate in candidate_names(())]).winner
    assert winner.name in {name, *NESTED_IN.get(name, ())}
