"""A tab without a browser: it holds a Dash layout and sends the callbacks that a change sets off.

Twenty Chromiums would take the cores that are being measured. Unlike them, this sends one request
at a time, fetches no scripts, and leaves out clientside and MATCH callbacks.
"""

import json
import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

import requests

Props = dict[str, Any]
PATIENCE = 120  # seconds
_MOST_CALLS = 200  # for one change


class Call(NamedTuple):
    outputs: str
    seconds: float


class Background(NamedTuple):
    """The background call that is under way."""

    callback: Props
    body: Props
    handles: dict[str, str]


def _key(name: Any) -> str:
    return (
        name if isinstance(name, str) else json.dumps(name, sort_keys=True, separators=(",", ":"))
    )


def _components(tree: Any) -> Iterator[Props]:
    if isinstance(tree, list):
        for branch in tree:
            yield from _components(branch)
    elif isinstance(tree, dict) and "namespace" in tree:
        yield tree
        yield from _components(tree["props"].get("children"))


def _outputs(callback: Props) -> list[Props]:
    if callback.get("no_output"):
        return []
    pairs = (text.rpartition(".") for text in callback["output"].strip(".").split("..."))
    return [{"id": name, "property": prop} for name, _, prop in pairs]


class Tab:
    def __init__(self, address: str) -> None:
        """`address` is the dashboard's, and ends with a slash."""
        self.address, self.session = address, requests.Session()
        self.session.trust_env = False  # no proxy
        self.calls: list[Call] = []
        self.parts: dict[str, Props] = {}
        self._due: dict[int, set[str]] = {}
        self.background: Background | None = None

    def request(self, method: str, path: str, **more: Any) -> requests.Response:
        token = {"X-CSRFToken": self.session.cookies.get("_csrf_token") or ""}
        more["headers"] = token | more.get("headers", {})
        response = self.session.request(
            method, urljoin(self.address, path), timeout=PATIENCE, **more
        )
        response.raise_for_status()
        return response

    def open(self, path: str) -> None:
        """Load a page afresh."""
        self.request("GET", path)
        self._layout = self.request("GET", "_dash-layout").json()
        self._callbacks = [
            callback | {"outputs": _outputs(callback)}
            for callback in self.request("GET", "_dash-dependencies").json()
            if not callback.get("clientside_function") and "MATCH" not in json.dumps(callback)
        ]
        self._due.clear()
        self.background = None
        self._appeared(self._layout)
        self.follow(path)

    def follow(self, path: str) -> None:
        """Follow a link within the app."""
        self._locate(path)
        self._settle()

    def change(self, name: Any, **props: Any) -> None:
        self._update(_key(name), props)
        self._settle()

    def click(self, name: Any) -> None:
        self.change(name, n_clicks=(self.parts[_key(name)].get("n_clicks") or 0) + 1)

    def tick(self) -> None:
        """What the page's timers do: ask after the background call, or look at the work anew."""
        if self.background is not None:
            self._post(*self.background)
            self._settle()
        if not self.parts["poll"].get("disabled"):
            self.change("poll", n_intervals=self.parts["poll"].get("n_intervals", 0) + 1)

    def text(self, name: str, kind: str | None = None) -> str:
        """The words within a component, or only those in its parts of the class `kind`."""
        top = {"namespace": "", "props": self.parts[name]}
        parts = [part["props"] for part in _components(top)]
        if kind:
            chosen = [props for props in parts if props.get("className") == kind]
            trees = [{"namespace": "", "props": props} for props in chosen]
            parts = [part["props"] for part in _components(trees)]
        held = [props.get("children") for props in parts]
        flat = [item for own in held for item in (own if isinstance(own, list) else [own])]
        return " ".join(item for item in flat if isinstance(item, str))

    def _locate(self, path: str) -> None:
        url = urlsplit(urljoin(self.address, path))
        place = {"pathname": url.path, "search": url.query and f"?{url.query}", "hash": ""}
        for part in list(_components(self._layout)):
            if part["type"] == "Location":
                props = part["props"]
                self._update(props["id"], {k: v for k, v in place.items() if props.get(k) != v})

    def _matching(self, wanted: Props) -> list[str]:
        if not wanted["id"].startswith("{") or wanted["id"] in self.parts:
            return [wanted["id"]] if wanted["id"] in self.parts else []
        pattern = json.loads(wanted["id"])
        return [
            key
            for key, props in self.parts.items()
            if isinstance(name := props["id"], dict)
            and name.keys() == pattern.keys()
            and all(value in (["ALL"], name[field]) for field, value in pattern.items())
        ]

    def _appeared(self, tree: Any) -> None:
        def named(tree: Any) -> dict[str, Props]:
            found = (part["props"] for part in _components(tree))
            return {_key(props["id"]): props for props in found if props.get("id")}

        self.parts = named(self._layout)
        new = named(tree).keys()
        for index, callback in enumerate(self._callbacks if new else []):
            if not callback["prevent_initial_call"] and any(
                new & set(self._matching(own)) for own in callback["inputs"] + callback["outputs"]
            ):
                self._due.setdefault(index, set())

    def _update(self, key: str, props: Props) -> None:
        if key not in self.parts:
            return
        if key == "url" and "href" in props:
            return self._locate(props["href"])
        self.parts[key].update(props)
        if "children" in props:
            self._appeared(props["children"])
        for index, callback in enumerate(self._callbacks):
            for own in callback["inputs"]:
                if own["property"] in props and key in self._matching(own):
                    self._due.setdefault(index, set()).add(f"{key}.{own['property']}")

    def _waits(self, index: int) -> bool:
        others = (self._callbacks[other] for other in self._due if other != index)
        coming = [output for callback in others for output in callback["outputs"]]
        return any(own in coming for own in self._callbacks[index]["inputs"])

    def _settle(self) -> None:
        for _ in range(_MOST_CALLS):
            if not self._due:
                return
            index = min(self._due, key=self._waits)
            self._call(self._callbacks[index], self._due.pop(index))
        raise RuntimeError("The page's callbacks never came to rest.")

    def _call(self, callback: Props, changed: Iterable[str]) -> None:
        body: Props = {"output": callback["output"], "changedPropIds": sorted(changed)}
        for role in ("outputs", "inputs", "state"):
            body[role] = []
            for own in callback[role]:
                found = [
                    {"id": self.parts[key]["id"], "property": own["property"]}
                    | ({} if role == "outputs" else {"value": self.parts[key].get(own["property"])})
                    for key in self._matching(own)
                ]
                several = '["ALL"]' in own["id"]
                if not (several or found):
                    return  # it belongs to another page
                body[role].append(found if several else found[0])
        if body["outputs"] and not callback["output"].startswith(".."):
            body["outputs"] = body["outputs"][0]
        handles = {}
        if (running := self.background) is not None and callback.get("background"):
            handles = {"oldJob": running.handles["job"]}
        elif running is not None and callback["output"].startswith("cancel-"):
            handles = {"cancelJob": running.handles["job"]}
        self._set_each(callback.get("running", {}).get("running", {}))
        self._post(callback, body, handles)

    def _set_each(self, values: Props) -> None:
        for name, value in values.items():
            key, _, prop = name.rpartition(".")
            self._update(key, {prop: value})

    def _post(self, callback: Props, body: Props, handles: dict[str, str]) -> None:
        began = time.perf_counter()
        response = self.request("POST", "_dash-update-component", json=body, params=handles)
        self.calls.append(Call(callback["output"], time.perf_counter() - began))
        answer = response.json() if response.content else {"response": {}}
        self._set_each(answer.get("progress", {}))
        if "job" in answer:
            handles = {name: answer[name] for name in ("cacheKey", "job")}
            self.background = Background(callback, body, handles)
        elif callback.get("background") and "response" in answer:
            self.background = None
            self._set_each(callback["running"]["runningOff"])
        for kind in ("response", "sideUpdate"):
            for key, props in answer.get(kind, {}).items():
                self._update(key, props)
