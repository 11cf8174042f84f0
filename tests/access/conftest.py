import pytest
from argon2 import PasswordHasher, profiles

from gplvm_wphm.dashboard.server import create_app
from gplvm_wphm.workspace.access import accounts
from gplvm_wphm.workspace.access.accounts import Accounts
from gplvm_wphm.workspace.queue import dispatch
from gplvm_wphm.workspace.store.folder import Workspace
from tests.access.visitors import PASSWORD, PUBLIC, calls_of


@pytest.fixture(autouse=True)
def no_workers_and_quick_hashes(monkeypatch):
    """Jobs stay in the queue, where a test can see who may cancel them."""
    monkeypatch.setattr(dispatch, "keep_going", lambda workspace: None)
    monkeypatch.setattr(accounts, "_HASHER", PasswordHasher.from_parameters(profiles.CHEAPEST))


@pytest.fixture
def root(tmp_path):
    """A workspace with two accounts, served under a prefix."""
    root = Workspace(tmp_path / "workspace").root
    (root / "server.toml").write_text(f'public_url = "{PUBLIC}"\n')
    for name in ("owner", "other"):
        Accounts(root).add(name, PASSWORD)
    return root


@pytest.fixture
def app(root):
    app = create_app(root)
    yield app
    for call in calls_of(app):
        call.replaced.set()
