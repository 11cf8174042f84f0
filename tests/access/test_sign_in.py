import json
import re
import shutil
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from gplvm_wphm import InputError
from gplvm_wphm.dashboard import server
from gplvm_wphm.dashboard.access import sign_in, throttle
from gplvm_wphm.dashboard.server import create_app
from gplvm_wphm.workspace.access import sessions
from gplvm_wphm.workspace.access.accounts import Accounts
from gplvm_wphm.workspace.queue import dispatch
from gplvm_wphm.workspace.store import folder
from tests.access.visitors import PASSWORD, PREFIX, Visitor, signed_in

UPLOAD = {"X-Cohort-Upload": "1"}
LOCAL = "http://localhost"


def copy_of(visitor, app):
    twin, cookie = Visitor(app), visitor.cookie("gplvm_wphm_session")
    twin.client.set_cookie(cookie.key, cookie.value, domain=cookie.domain, path=PREFIX)
    return twin


def test_a_session_outlasts_a_restart_but_not_signing_out(app, root):
    owner = Visitor(app)
    owner.get("sign-in")
    planted = copy_of(owner, app)
    assert owner.sign_in(" Owner").location == PREFIX
    cookie = owner.cookie("gplvm_wphm_session")
    assert (cookie.secure, cookie.http_only, cookie.same_site) == (True, True, "Lax")
    assert not planted.is_in()
    twin = copy_of(owner, create_app(root))
    assert twin.is_in()
    assert owner.ask("POST", "sign-out").location == f"{PREFIX}sign-in"
    assert not owner.is_in() and not twin.is_in()
    log = [json.loads(line) for line in (root / "audit.jsonl").read_text().splitlines()]
    assert [(line["user"], line["action"]) for line in log] == [
        ("owner", "sign in"),
        ("owner", "sign out"),
    ]


@pytest.mark.parametrize("cause", ["password", "removal", "restoration", "expiry"])
def test_what_ends_a_session(app, root, monkeypatch, cause):
    owner, accounts = signed_in(app, "owner"), Accounts(root)
    assert owner.is_in()
    if cause == "password":
        accounts.set_password("owner", PASSWORD)
    elif cause == "expiry":
        later = time.time() + 12.01 * 3600
        monkeypatch.setattr(sessions, "time", SimpleNamespace(time=lambda: later))
    else:
        accounts.remove("owner")
    if cause == "restoration":
        accounts.add("owner", PASSWORD, restore=True)
    assert owner.get("_dash-layout").status_code == 401
    assert owner.get("runs?a=1").location == f"{PREFIX}sign-in?next=%2Flab%2Fruns%3Fa%3D1"


def test_wrong_passwords_are_throttled_and_not_logged(app, root, monkeypatch):
    Accounts(root).add("no-password", None)
    visitor = Visitor(app)
    assert visitor.sign_in("no-password", "").status_code == 401
    for name in ("owner", "<b>typed-by-mistake"):
        replies = [visitor.sign_in(name, "not-this-one") for _ in range(sign_in.PER_GUESSER + 1)]
        assert [reply.status_code for reply in replies] == [401] * sign_in.PER_GUESSER + [429]
        assert "<b>" not in replies[0].text
    assert "in 15 minutes" in visitor.sign_in("owner").text
    assert signed_in(app, "other").is_in()
    log = (root / "audit.jsonl").read_text()
    assert "failed sign-in" in log and "mistake" not in log and "not-this-one" not in log
    later = time.monotonic() + throttle.WINDOW
    monkeypatch.setattr(throttle, "time", SimpleNamespace(monotonic=lambda: later))
    for _ in range(sign_in.PER_GUESSER + 1):  # right ones do not count
        assert signed_in(app, "owner").is_in()


def test_one_address_cannot_try_every_name(app, root, monkeypatch):
    monkeypatch.setattr(sign_in, "PER_ADDRESS", 2)
    secret = (root / "proxy-secret").read_text()
    named = Visitor(app, X_Proxy_Secret=secret, X_Real_IP="192.0.2.1")
    assert [named.sign_in(name).status_code for name in "abc"] == [401, 401, 429]
    assert [Visitor(app).sign_in(name).status_code for name in "abc"] == [401] * 3


def at(app, root, address):
    return Visitor(app, X_Proxy_Secret=(root / "proxy-secret").read_text(), X_Real_IP=address)


def guesses(visitor, count=sign_in.PER_GUESSER + 1):
    return [visitor.sign_in("owner", "not-this-one").status_code for _ in range(count)]


@pytest.mark.parametrize(
    "first, same_place, elsewhere",
    [
        ("192.0.2.1", "::ffff:192.0.2.1", "::ffff:192.0.2.2"),
        ("2001:db8::1", "2001:db8::2", "2001:db8:0:1::1"),
    ],
)
def test_wrong_guesses_block_only_their_own_place(app, root, first, same_place, elsewhere):
    assert guesses(at(app, root, first))[-2:] == [401, 429]
    assert at(app, root, same_place).sign_in("owner").status_code == 429
    assert at(app, root, elsewhere).sign_in("owner").status_code == 303


def test_guesses_from_many_places_are_throttled_but_spare_a_known_browser(app, root, monkeypatch):
    monkeypatch.setattr(sign_in, "PER_NAME", 3)
    monkeypatch.setattr(sign_in, "PER_ADDRESS", 1)
    owner, other = at(app, root, "192.0.2.0"), at(app, root, "192.0.2.9")
    for visitor, name in ((owner, "owner"), (other, "other")):
        visitor.sign_in(name)
        visitor.get("")
        visitor.ask("POST", "sign-out")
    assert [guesses(at(app, root, f"192.0.2.{n}"), 1)[0] for n in range(4)] == [401] * 3 + [429]
    assert guesses(other, 1) == [429]  # being known to one account is no help with another
    assert not owner.is_in() and owner.sign_in("owner").status_code == 303
    owner.ask("POST", "sign-out")
    assert guesses(owner)[-2:] == [401, 429]


def change(visitor, current=PASSWORD, new="a newer phrase", **more):
    token = re.search(r'name="csrf_token" value="(\w+)"', visitor.get("password").text)[1]
    form = {"csrf_token": token, "password": current, "new": new, "again": new} | more
    return visitor.client.post(f"{PREFIX}password", base_url=visitor.base, data=form)


def test_changing_ones_own_password(app, root):
    owner, elsewhere, other = (signed_in(app, name) for name in ("owner", "owner", "other"))
    for mistake, message in (
        ({"current": "not-this-one"}, "current password is wrong"),
        ({"again": "another phrase"}, "differ"),
        ({"new": "short"}, "must have 8"),
        ({"csrf_token": ""}, "token"),
    ):
        assert message in change(owner, **mistake).text
    assert elsewhere.is_in()
    assert "is changed" in owner.get(change(owner, name="other").location).text
    assert owner.ask("POST", "files/imports", UPLOAD).status_code == 200
    assert other.is_in() and not elsewhere.is_in()
    assert elsewhere.sign_in("owner").status_code == 401
    assert elsewhere.sign_in("owner", "a newer phrase").status_code == 303
    log = (root / "audit.jsonl").read_text()
    assert '"change password"' in log and "phrase" not in log
    tries = [change(other, "not-this-one").status_code for _ in range(sign_in.PER_GUESSER)]
    assert (set(tries), change(other).status_code) == ({403}, 429)


def test_signing_in_leads_only_to_our_own_pages(app):
    our_page = f"{PREFIX}patient?cohort=own%3Aowner%2Fa+b#row-1"
    assert Visitor(app).sign_in("owner", next=our_page).location == our_page
    for wanted in ("https://other.invalid/lab/", "//other.invalid", "/lab/../x", "/lab/\n"):
        assert Visitor(app).sign_in("owner", next=wanted).location == PREFIX


def test_tokens_origins_and_hosts(app):
    assert Visitor(app).sign_in("owner", csrf_token="é").status_code == 403
    owner, other = signed_in(app, "owner"), signed_in(app, "other")
    for headers, status in (
        ({"Origin": "https://lab.example.org"}, 200),
        ({"X-CSRFToken": ""}, 403),
        ({"X-CSRFToken": other.cookie("_csrf_token").value}, 403),
        ({"Origin": "https://lab.example.org:8443"}, 403),
        ({"Origin": "null"}, 403),
    ):
        assert owner.ask("POST", "files/imports", UPLOAD | headers).status_code == status
    assert owner.ask("POST", "sign-out", {"X-CSRFToken": ""}).status_code == 403
    assert owner.get("").headers["Cache-Control"] == "no-store"
    assert Visitor(app, "https://other.invalid").get("sign-in").status_code == 400
    assert Visitor(app, LOCAL).get("sign-in").status_code == 200
    assert (owner.get("/").location, owner.get("/runs").status_code) == (PREFIX, 404)


def test_single_sign_on_needs_the_secret_and_an_account(root, monkeypatch):
    monkeypatch.setenv("GPLVM_WPHM_SIGN_IN", "proxy")
    app, secret = create_app(root), (root / "proxy-secret").read_text()
    for headers, status in (
        ({"X_Remote_User": "owner"}, 401),
        ({"X_Remote_User": "owner", "X_Proxy_Secret": secret[:-1]}, 401),
        ({"X_Proxy_Secret": secret}, 401),
        ({"X_Remote_User": "unlisted", "X_Proxy_Secret": secret}, 403),
    ):
        assert Visitor(app, **headers).get("").status_code == status
    form = {"name": "owner", "password": PASSWORD}
    assert Visitor(app).ask("POST", "sign-in", data=form).status_code == 401
    owner = Visitor(app, X_Remote_User="Owner", X_Proxy_Secret=secret)
    statuses = [owner.ask("POST", "files/imports", UPLOAD).status_code for _ in range(2)]
    assert statuses == [403, 200]  # the first reply brings the token
    assert len(list(root.glob("people/owner/imports/*"))) == 1
    assert owner.get("password").location == PREFIX
    Accounts(root).remove("owner")
    assert not owner.is_in()


def test_the_user_header_means_nothing_with_passwords(app, root):
    secret = (root / "proxy-secret").read_text()
    assert not Visitor(app, X_Remote_User="owner", X_Proxy_Secret=secret).is_in()


def test_a_laptop_needs_no_sign_in_until_its_first_account(tmp_path):
    tmp_path.chmod(0o755)
    user = Visitor(create_app(tmp_path), LOCAL)
    assert user.ask("POST", "files/imports", UPLOAD).status_code == 200
    assert user.get("", headers={"Origin": "http://other.invalid"}).status_code == 403
    assert user.get("", environ_base={"REMOTE_ADDR": "192.0.2.1"}).status_code == 403
    Accounts(tmp_path).add("owner", PASSWORD)
    assert not user.is_in()
    modes = [(tmp_path / name).stat().st_mode & 0o777 for name in ("", "secret", "proxy-secret")]
    assert modes == [0o700, 0o600, 0o600]
    (tmp_path / "accounts.json").unlink()
    assert not user.is_in()


def test_damaged_accounts_let_no_one_in(app, root, caplog):
    owner = signed_in(app, "owner")
    (root / "accounts.json").write_text("{")
    assert owner.get("").status_code == 503
    assert "accounts.json is damaged" in caplog.text


def test_a_public_address_needs_sign_in(root):
    (root / "accounts.json").unlink()
    with pytest.raises(InputError, match="gplvm-wphm users add"):
        create_app(root)


def test_serving_beyond_loopback(root, monkeypatch, capsys):
    """Nothing listens: the server is a stand-in."""
    stand_in = SimpleNamespace(effective_port=8170, run=lambda: None)
    monkeypatch.setattr(server.waitress, "create_server", lambda *_, **__: stand_in)
    monkeypatch.setattr(server.processes, "warm_up", lambda: None)
    monkeypatch.setattr(server.socket, "getfqdn", lambda: "bench.example.org")
    (root / "server.toml").unlink()
    shutil.copytree(Path(__file__).parents[1] / "fixtures/patients", root / "cohorts/old")
    server.serve(app := create_app(root), "0.0.0.0")
    warnings = capsys.readouterr().err
    assert "plain HTTP" in warnings and "no owner: old" in warnings
    assert Visitor(app, "http://bench.example.org").get("sign-in").status_code == 200
    assert Visitor(app, "http://other.invalid").get("sign-in").status_code == 400
    (root / "accounts.json").unlink()
    with pytest.raises(InputError, match="gplvm-wphm users add"):
        server.serve(create_app(root), "0.0.0.0")


def test_health(app, root, monkeypatch, caplog):
    monitor = Visitor(app, LOCAL)
    assert [monitor.get(path).status_code for path in ("/health", "health")] == [200, 200]

    def full(**_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(dispatch, "trouble", lambda workspace: "The broker is away.")
    reply = monitor.get("health")
    assert (reply.status_code, reply.json["jobs"], reply.json["workspace"]) == (
        503,
        "failing",
        "ok",
    )
    monkeypatch.setattr(folder, "tempfile", SimpleNamespace(TemporaryFile=full))
    assert set(monitor.get("health").json.values()) == {"failing"}
    assert "The broker is away" in caplog.text and "No space left" in caplog.text
