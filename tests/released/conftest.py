import pytest

from tests.released.recordings import RECORDINGS


@pytest.fixture(scope="session", params=RECORDINGS, ids=str)
def released(request):
    return request.param
