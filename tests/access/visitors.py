"""Someone at a browser, without the browser."""

import json
import re

from gplvm_wphm.dashboard.importing.controls import packed
from tests.processes import until

PASSWORD, PREFIX = "four words or so", "/lab/"
PUBLIC = f"https://lab.example.org{PREFIX}"


class Visitor:
    def __init__(self, app, base="https://lab.example.org", **headers):
        self.app, self.base, self.client = app, base, app.server.test_client()
        self.prefix = app.config.requests_pathname_prefix
        self.headers = {name.replace("_", "-"): value for name, value in headers.items()}

    def cookie(self, name):
        return self.client.get_cookie(name, self.base.partition("://")[2], self.prefix)

    def ask(self, method, path, headers=(), **more):
        token = self.cookie("_csrf_token")
        sent = self.headers | ({"X-CSRFToken": token.value} if token else {}) | dict(headers)
        path = path if path.startswith("/") else self.prefix + path
        return self.client.open(
            path, method=method, base_url=self.base, headers=sent, buffered=True, **more
        )

    def get(self, path, **more):
        return self.ask("GET", path, **more)

    def is_in(self):
        return self.get("_dash-layout").status_code == 200

    def sign_in(self, name, password=PASSWORD, **more):
        token = re.search(r'name="csrf_token" value="(\w+)"', self.get("sign-in").text)[1]
        form = {"name": name, "password": password, "csrf_token": token} | more
        return self.ask("POST", "sign-in", data=form)

    def call(self, body, **handles):
        return self.ask("POST", "_dash-update-component", json=body, query_string=handles)

    def start(self, address, *tasks):
        """Fire the background callback. Return its request, and the handles to ask after it."""
        callback = next(listed for listed in callbacks(self) if listed["background"])
        asked = {"address": address, "tasks": tasks}
        body = request_for(callback, {("asked", "data"): asked, ("followed", "data"): address})
        reply = self.call(body).json
        return body, {name: reply[name] for name in ("cacheKey", "job")}

    def hear(self, body, handles, kind):
        """Ask after a background call until it gives its "progress" or its "response"."""
        return until(lambda: self.call(body, **handles).json.get(kind))

    def cancel(self, task, job):
        return self.press(f"cancel-{task}", cancelJob=job)

    def press(self, button, values=(), **handles):
        """Press a button. `values` holds the page's other properties, by (id, property)."""
        values = {(text_of(button), "n_clicks"): 1} | dict(values)
        callback = next(
            listed
            for listed in callbacks(self)
            for given in listed["inputs"]
            if given["property"] == "n_clicks" and matches(given["id"], text_of(button))
        )
        return self.call(request_for(callback, values, f"{text_of(button)}.n_clicks"), **handles)

    def act_on(self, verb, subject, new_name=""):
        """Press a button of the Import page."""
        name_box = text_of({"import-entry": packed("name", subject)})
        return self.press({"import-action": packed(verb, subject)}, {(name_box, "value"): new_name})


def signed_in(app, name, **more):
    visitor = Visitor(app, **more)
    assert visitor.sign_in(name).status_code == 303
    return visitor


def calls_of(app):
    """Return the background calls that the server holds."""
    (manager,) = {callback["manager"] for callback in app.callback_map.values()} - {None}
    return list(manager._calls.values())


def callbacks(visitor):
    listed = visitor.get("_dash-dependencies").json
    return [callback for callback in listed if not callback["clientside_function"]]


def text_of(name):
    return name if isinstance(name, str) else json.dumps(name, sort_keys=True, separators=",:")


def matches(pattern, name):
    if pattern[0] == name[0] == "{":
        return json.loads(pattern).keys() == json.loads(name).keys()
    return pattern == name


def request_for(callback, values, changed=None):
    """Return the request that Dash's renderer would send for a callback."""

    def filled(wanted):
        name, prop = wanted["id"], wanted["property"]
        if name[0] != "{":
            return wanted | {"value": values.get((name, prop))}
        ids = dict.fromkeys(known for known, _ in values if matches(name, known))
        return [
            {"id": json.loads(known), "property": prop, "value": values.get((known, prop))}
            for known in ids
        ]

    output = callback["output"]
    outputs = [
        dict(zip(("id", "property"), target.rsplit(".", 1), strict=True))
        for target in output.strip(".").split("...")
        if not callback.get("no_output")
    ]
    inputs = [*map(filled, callback["inputs"])]
    flat = [
        dependency
        for given in inputs
        for dependency in (given if isinstance(given, list) else [given])
    ]
    first = [f"{text_of(dependency['id'])}.{dependency['property']}" for dependency in flat[:1]]
    return {
        "output": output,
        "outputs": outputs[0] if outputs and not output.startswith("..") else outputs,
        "inputs": inputs,
        "state": [*map(filled, callback["state"])],
        "changedPropIds": [changed] if changed else first,
    }
