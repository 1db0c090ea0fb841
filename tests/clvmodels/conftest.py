import pytest
from hypothesis import HealthCheck, settings

import clvmodels as clv
from tests.public_data import cdnow_orders, public_orders

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cdnow():
    return clv.History.from_orders(cdnow_orders()).split(weeks=39)


@pytest.fixture(scope="session")
def grocery():
    return clv.History.from_orders(public_orders("grocery.csv")).split(weeks=52)
