import pytest

from benchmarks.lab.tab import Tab
from gplvm_wphm.errors import collected_warnings
from tests.processes import serving


@pytest.fixture
def quiet_library():
    with collected_warnings():
        yield


@pytest.fixture(scope="session")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("workspace")


@pytest.fixture(scope="session")
def tab(root):
    with serving(root) as server:
        yield Tab(server.address + "/")
