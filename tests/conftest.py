import pytest

from gplvm_wphm.model.numerics.threads import one_thread


@pytest.fixture(autouse=True, scope="session")
def single_threaded_blas():
    with one_thread():
        yield
