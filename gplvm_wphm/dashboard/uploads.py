"""The routes by which cohort files enter and leave the workspace."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

from dash import Dash, get_relative_path
from flask import Blueprint, Response, abort, request

from ..errors import InputError
from ..workspace.store.imports import Draft
from .context import workspace

_routes = Blueprint("cohort_files", __name__)
# A form on another site cannot set a header, and a script there would need permission that is
# never given.
_UPLOAD_HEADER = "X-Cohort-Upload"


def register(app: Dash) -> None:
    """Add the routes to the app's server."""
    app.server.register_blueprint(_routes, url_prefix=app.get_relative_path("/files"))


def export_address(name: str) -> str:
    return get_relative_path(f"/files/export?cohort={quote(name, safe='')}")


@_routes.before_request
def _only_from_our_page() -> None:
    if request.method not in ("GET", "HEAD") and _UPLOAD_HEADER not in request.headers:
        abort(403)


@_routes.errorhandler(InputError)
def _refuse(error: InputError) -> tuple[dict[str, str], int]:
    return {"error": str(error)}, 400


@_routes.errorhandler(OSError)
def _fail(error: OSError) -> tuple[dict[str, str], int]:
    cause = f"The server could not store the file ({error.strerror})."
    return {"error": f"{cause} Check the workspace's free space, then add it again."}, 507


@_routes.post("/imports")
def _start() -> dict[str, str]:
    return {"draft": Draft.start(workspace()).token}


@_routes.put("/imports/<token>")
def _receive(token: str) -> dict[str, list[str]]:
    """Write one slice of an upload, so that neither browser nor server holds a whole file."""
    offset, size = (request.args.get(key, -1, type=int) for key in ("offset", "size"))
    if not 0 <= offset <= size:
        raise InputError("An upload must state its name, offset and size.")
    draft = Draft(workspace(), token)
    findings = draft.receive(request.args.get("name", ""), request.stream, offset, size)
    return {"remarks": [*map(str, findings)]}


@_routes.get("/export")
def _export() -> Response:
    folder = workspace().folder_of(request.args.get("cohort", ""))
    workspace().log("export", cohort=workspace().id_of(folder.name))
    disposition = f"attachment; filename*=UTF-8''{quote(folder.name, safe='')}.zip"
    return Response(
        _zipped(folder), mimetype="application/zip", headers={"Content-Disposition": disposition}
    )


class _Outbox(io.RawIOBase):
    def __init__(self) -> None:
        self._waiting = bytearray()

    def write(self, data: Any) -> int:
        self._waiting += data
        return len(data)

    def collect(self) -> bytes:
        waiting, self._waiting = self._waiting, bytearray()
        return bytes(waiting)


def _zipped(folder: Path) -> Iterator[bytes]:
    outbox = _Outbox()
    with zipfile.ZipFile(outbox, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in sorted(filter(Path.is_file, folder.glob("[!.]*"))):
            with (
                path.open("rb") as source,
                archive.open(path.name, "w", force_zip64=True) as member,
            ):
                while block := source.read(1 << 20):
                    member.write(block)
                    yield outbox.collect()
    yield outbox.collect()
