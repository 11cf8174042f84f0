"""The shipped nginx files, under real nginx, with only their paths, name and ports changed."""

import json
import os
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.cookies import SimpleCookie
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import requests
from playwright.sync_api import expect, sync_playwright

from benchmarks.lab.person import Person
from tests.browser.conftest import PATIENCE, QUIET
from tests.chromium import installed
from tests.deployment.running import PASSWORD, ROOT, add_user, run_documented, with_values
from tests.helpers import small_cohort, write_cohort
from tests.processes import serving
from tests.services import certify, free_port, nginx

SECRET_FILE = "/etc/nginx/gplvm-wphm-secret.conf"


@contextmanager
def behind_nginx(folder, file, sign_in, more=None):
    """Start a server behind nginx, and yield its public address and its direct one."""
    port, workspace = free_port(), folder / "workspace"
    address = f"https://127.0.0.1:{port}/survival/"
    (workspace / "server.toml").write_text(f'public_url = "{address}"\nsign_in = "{sign_in}"\n')
    certify(folder)
    with serving(workspace) as server:
        secret = {SECRET_FILE: folder / "secret.conf"}
        run_documented("X-Proxy-Secret", secret | {"/srv/gplvm-wphm": workspace})
        values = secret | {
            "listen 443": f"listen 127.0.0.1:{port}",
            "/etc/ssl/certs/lab.example.org.pem": folder / "certificate.pem",
            "/etc/ssl/private/lab.example.org.key": folder / "key.pem",
            "127.0.0.1:8050": f"127.0.0.1:{server.port}",
        }
        site = with_values((ROOT / "deploy" / file).read_text(), values | (more or {}))
        with nginx(folder, site, port):
            yield address, server.address


def visitor(address, folder, name=""):
    person = Person(address, name)
    person.session.verify = str(folder / "certificate.pem")
    return person


def refusal(person, **headers):
    with pytest.raises(requests.HTTPError) as refused:
        person.request("GET", "_dash-layout", headers=headers)
    return refused.value.response.status_code


def in_chromium(address, files):
    """Sign in, then import, open and export a cohort.

    Return the export, cookies and any problems.
    """
    with sync_playwright() as playwright:
        browser, problems = playwright.chromium.launch(executable_path=installed(), args=QUIET), []
        page, allowed = browser.new_page(ignore_https_errors=True), (address, "data:", "blob:")
        page.set_default_timeout(PATIENCE)
        expect.set_options(timeout=PATIENCE)
        page.on(
            "console", lambda message: message.type == "error" and problems.append(message.text)
        )
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on(
            "request", lambda asked: asked.url.startswith(allowed) or problems.append(asked.url)
        )
        page.goto(f"{address}import")
        page.get_by_label("Name").fill("user01")
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Sign in").click()
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name="Choose files").click()
        chooser.value.set_files(files)
        expect(page.locator("#import-verdict")).to_contain_text("Ready: 30 patients")
        page.get_by_label("Cohort name").fill("trial")
        page.get_by_role("button", name="Save cohort").click()
        with page.expect_download() as download:
            page.locator(".import-row").get_by_text("Export").click()
        exported = zipfile.ZipFile(download.value.path()).read("outcome.csv")
        page.get_by_role("link", name="Analyse trial").click()
        expect(page.locator("#cohort-survival .legend")).to_be_visible()
        assert page.url.startswith(f"{address}?cohort=own")
        return exported, page.context.cookies(), problems


def test_local_accounts_with_tls_under_a_prefix(tmp_path):
    add_user(tmp_path / "workspace", "user01")
    folder = write_cohort(small_cohort(n=30), tmp_path / "study")
    files = {path.name: path.read_bytes() for path in folder.iterdir()}
    chosen = [{"name": name, "mimeType": "text/plain", "buffer": files[name]} for name in files]
    with behind_nginx(tmp_path, "nginx.conf", "password") as (address, _):
        with ThreadPoolExecutor() as apart:  # tests/browser may have Playwright open in this thread
            exported, cookies, problems = apart.submit(in_chromium, address, chosen).result()
        assert (exported, problems) == (files["outcome.csv"], [])
        assert [(cookie["secure"], cookie["path"]) for cookie in cookies] == [
            (True, "/survival/")
        ] * 3

        person = visitor(address, tmp_path, "user01")
        assert person.request("GET", "health").json()["status"] == "ok"
        assert refusal(person, **{"X-Remote-User": "user01"}) == 401
        person.session.get_adapter(address).init_poolmanager(1, 1, source_address=("127.0.0.2", 0))
        person.session.headers["X-Real-IP"] = "127.0.0.3"
        person.sign_in(PASSWORD)
        logged = (tmp_path / "workspace" / "audit.jsonl").read_text().splitlines()
        sign_ins = [line for line in map(json.loads, logged) if line["action"] == "sign in"]
        assert sign_ins[-1]["address"] == "127.0.0.2"
        send_a_slice(person, tmp_path)


def send_a_slice(person, folder):
    """Upload a slice as large as the Import page sends: more than nginx takes by default."""
    draft, content = person.start_import(), os.urandom(8 * 2**20)
    person.upload(draft, "large.csv", content)
    (kept,) = folder.glob(f"workspace/people/{person.name}/**/large.csv")
    assert kept.read_bytes() == content


class Gateway(BaseHTTPRequestHandler):
    """Answers as oauth2-proxy does, believing the cookie `who`. It can admit with no name."""

    def do_GET(self):
        who = SimpleCookie(self.headers.get("Cookie", "")).get("who")
        self.send_response(401 if who is None else 202)
        if who is not None and who.value != "nameless":
            self.send_header("X-Auth-Request-User", "104857600123")
            self.send_header("X-Auth-Request-Email", f"{who.value}@Example.org")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def gateway():
    with ThreadingHTTPServer(("127.0.0.1", 0), Gateway) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield {"127.0.0.1:4180": f"127.0.0.1:{server.server_port}"}
        server.shutdown()


def test_single_sign_on_believes_only_the_gateway(tmp_path, gateway):
    for name in ("user01@example.org", "user02@example.org"):
        add_user(tmp_path / "workspace", name, password=None)
    claim = dict.fromkeys(["X-Remote-User", "X-Auth-Request-Email"], "user01@example.org")
    with behind_nginx(tmp_path, "nginx-sso.conf", "proxy", gateway) as (address, direct):
        person = visitor(address, tmp_path, "user02@example.org")
        assert person.request("GET", "health", allow_redirects=False).status_code == 200
        sent = person.request("GET", "./", headers=claim, allow_redirects=False)
        assert "/oauth2/start" in sent.headers["Location"]
        for who in ("nameless", "user03"):
            person.session.cookies.set("who", who)
            assert refusal(person, **claim) == 401
        assert refusal(Person(direct), **claim) == 401

        person.session.cookies.set("who", "user02")
        person.session.headers.update(claim)
        person.open("import")
        send_a_slice(person, tmp_path)  # into the folder of user02
