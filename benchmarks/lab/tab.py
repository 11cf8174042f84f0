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
        """Make a tab for the dashboard at `address`, which ends with a slash."""
        self.address, self.session = address, requests.Session()
        self.session.trust_env = False  # no proxy
        self.calls: list[Call] = []
        self.props_of: dict[str, Props] = {}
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
        self.change(name, n_clicks=(self.props_of[_key(name)].get("n_clicks") or 0) + 1)

    def tick(self) -> None:
        """Do what the page's timers do: ask after the background call, or look at the work anew."""
        if self.background is not None:
            self._post(*self.background)
            self._settle()
        if not self.props_of["poll"].get("disabled"):
            self.change("poll", n_intervals=self.props_of["poll"].get("n_intervals", 0) + 1)

    def text(self, name: str, kind: str | None = None) -> str:
        """Return the words within a component, or only in its descendants of the class `kind`."""
        top = {"namespace": "", "props": self.props_of[name]}
        all_props = [component["props"] for component in _components(top)]
        if kind:
            chosen = [props for props in all_props if props.get("className") == kind]
            trees = [{"namespace": "", "props": props} for props in chosen]
            all_props = [component["props"] for component in _components(trees)]
        held = [props.get("children") for props in all_props]
        flat = [
            child
            for children in held
            for child in (children if isinstance(children, list) else [children])
        ]
        return " ".join(child for child in flat if isinstance(child, str))

    def _locate(self, path: str) -> None:
        url = urlsplit(urljoin(self.address, path))
        place = {"pathname": url.path, "search": url.query and f"?{url.query}", "hash": ""}
        for component in list(_components(self._layout)):
            if component["type"] == "Location":
                props = component["props"]
                self._update(props["id"], {k: v for k, v in place.items() if props.get(k) != v})

    def _matching(self, wanted: Props) -> list[str]:
        if not wanted["id"].startswith("{") or wanted["id"] in self.props_of:
            return [wanted["id"]] if wanted["id"] in self.props_of else []
        pattern = json.loads(wanted["id"])
        return [
            key
            for key, props in self.props_of.items()
            if isinstance(name := props["id"], dict)
            and name.keys() == pattern.keys()
            and all(value in (["ALL"], name[field]) for field, value in pattern.items())
        ]

    def _appeared(self, tree: Any) -> None:
        def named(tree: Any) -> dict[str, Props]:
            all_props = (component["props"] for component in _components(tree))
            return {_key(props["id"]): props for props in all_props if props.get("id")}

        self.props_of = named(self._layout)
        new = named(tree).keys()
        for index, callback in enumerate(self._callbacks if new else []):
            if not callback["prevent_initial_call"] and any(
                new & set(self._matching(dependency))
                for dependency in callback["inputs"] + callback["outputs"]
            ):
                self._due.setdefault(index, set())

    def _update(self, key: str, props: Props) -> None:
        if key not in self.props_of:
            return
        if key == "url" and "href" in props:
            return self._locate(props["href"])
        self.props_of[key].update(props)
        if "children" in props:
            self._appeared(props["children"])
        for index, callback in enumerate(self._callbacks):
            for dependency in callback["inputs"]:
                if dependency["property"] in props and key in self._matching(dependency):
                    self._due.setdefault(index, set()).add(f"{key}.{dependency['property']}")

    def _waits(self, index: int) -> bool:
        others = (self._callbacks[other] for other in self._due if other != index)
        coming = [output for callback in others for output in callback["outputs"]]
        return any(dependency in coming for dependency in self._callbacks[index]["inputs"])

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
            for dependency in callback[role]:
                values = [
                    {"id": self.props_of[key]["id"], "property": dependency["property"]}
                    | (
                        {}
                        if role == "outputs"
                        else {"value": self.props_of[key].get(dependency["property"])}
                    )
                    for key in self._matching(dependency)
                ]
                several = '["ALL"]' in dependency["id"]
                if not (several or values):
                    return  # it belongs to another page
                body[role].append(values if several else values[0])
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
