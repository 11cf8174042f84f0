"""The gene sets that users add, in `gene_sets/`.

A file is named by a hash of its name and contents, so an address or a result that names one always
means the same sets. Each user lists their own; anyone who is given the hash can use it.
"""

import hashlib
import re
from pathlib import Path
from typing import Any

from filelock import FileLock

from ...errors import InputError
from ...evaluation.interpretation.gene_sets import BUILT_IN, GeneSets, parse_gmt
from ...files import delete, replacing
from .folder import Workspace
from .records import read_record, write_record

FORMAT_VERSION = 1
_ID = re.compile(r"[0-9a-f]{24}")


class GmtFiles:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._folder = workspace, workspace.root / "gene_sets"

    def path(self, gmt_id: str) -> Path:
        return self._folder / f"{gmt_id}.gmt"

    def _record(self, gmt_id: str) -> dict[str, Any] | None:
        if not _ID.fullmatch(gmt_id):
            return None
        return read_record(self._folder / f"{gmt_id}.json", FORMAT_VERSION, name=str, users=list)

    def added(self) -> dict[str, str]:
        """Return the id and name of each file that the user added."""
        records = {path.stem: self._record(path.stem) for path in self._folder.glob("*.json")}
        user = self._workspace.user
        names = {
            key: record["name"]
            for key, record in records.items()
            if record and user in record["users"]
        }
        return dict(sorted(names.items(), key=lambda pair: pair[1]))

    def name(self, gmt_id: str | None) -> str:
        if gmt_id is None:
            return BUILT_IN
        record = self._record(gmt_id)
        return record["name"] if record else "a removed file"

    def read(self, gmt_id: str | None) -> GeneSets | None:
        """Parse a user's file of gene sets. An id of None, for the built-in sets, gives None."""
        if gmt_id is None:
            return None
        if (record := self._record(gmt_id)) is None:
            raise InputError("These gene sets were removed. Choose others on the Pathways page.")
        return parse_gmt(self.path(gmt_id).read_bytes(), record["name"])

    def add(self, name: str, content: bytes) -> str:
        """Keep a file, unless it is no GMT file, and return its id."""
        name = " ".join(name.split())[:80] or "gene sets"
        parse_gmt(content, name)
        gmt_id = hashlib.sha256(name.encode(errors="replace") + content).hexdigest()[:24]
        self._folder.mkdir(mode=0o700, exist_ok=True)
        with FileLock(self._folder / ".lock"):
            with replacing(self.path(gmt_id)) as stream:
                stream.write(content)
            users = {*(self._record(gmt_id) or {}).get("users", ()), self._workspace.user}
            write_record(self._folder / f"{gmt_id}.json", FORMAT_VERSION, name=name, users=[*users])
        return gmt_id

    def remove(self, gmt_id: str) -> None:
        """Take a file off the user's list, and delete it if it is on no other. Results are kept."""
        if gmt_id not in self.added():
            raise InputError("Only the person who added a file of gene sets can remove it.")
        with FileLock(self._folder / ".lock"):
            record, path = self._record(gmt_id) or {"users": []}, self._folder / f"{gmt_id}.json"
            if others := [user for user in record["users"] if user != self._workspace.user]:
                write_record(path, FORMAT_VERSION, name=record["name"], users=others)
            else:
                delete(path)
                delete(self.path(gmt_id))
