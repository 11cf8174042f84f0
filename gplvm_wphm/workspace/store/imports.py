"""An import under way: a cohort folder in the making, whose cohort.toml holds the choices."""

import os
import re
import secrets
import shutil
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from ...cohort.findings import Finding, raise_errors
from ...cohort.formats.parsing import size_limits, unpacking
from ...cohort.reading.check_report import CheckReport, review
from ...cohort.reading.read_cohort import examine
from ...cohort.reading.recipe import (
    FILE,
    FORMAT_VERSION,
    Recipe,
    as_toml,
    changed,
    read_recipe,
    value_at,
)
from ...cohort.reading.sources import Loaded
from ...cohort.reading.workings import Reading
from ...errors import InputError
from ...files import delete, patiently, replacing, sync_folder
from . import snapshots
from .folder import Workspace
from .memory import remembered

_TOKEN = re.compile(r"[0-9a-f]{32}")


@dataclass
class _Memory:
    """What was last read, so that a changed choice does not parse the files again."""

    lock: threading.RLock = field(default_factory=threading.RLock)
    loaded: Loaded = field(default_factory=dict)
    last: tuple[Any, Reading, CheckReport] | None = None


@remembered(2)
def _memory(folder: Path) -> _Memory:
    return _Memory()


def _pinned(reading: Reading) -> Recipe:
    """Return the recipe with every left-out column listed, so later rules cannot bring one in."""
    used = {column.name for view in reading.views for column in view.columns}
    tables = reading.predictors.values()
    out = [table.matched.panel.names[c] for table in tables for c in sorted(table.left_out)]
    names = [*reading.recipe.get("leave_out", ()), *(name for name in out if name not in used)]
    return reading.recipe | ({"leave_out": list(dict.fromkeys(names))} if names else {})


def _make_durable(folder: Path) -> None:
    """Flush the folder's files to disk, so that a cohort reported saved outlasts a power cut."""
    for path in filter(Path.is_file, folder.iterdir()):
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    sync_folder(folder)


class Draft:
    def __init__(self, workspace: Workspace, token: str) -> None:
        self.workspace, self.token = workspace, token
        self.root = workspace.imports / str(token)
        self.folder = self.root / "cohort"
        if not _TOKEN.fullmatch(str(token)) or not self.folder.is_dir():
            raise InputError(
                "This import was saved or discarded. Reload the page to start another."
            )

    @classmethod
    def start(cls, workspace: Workspace, like: str | None = None) -> "Draft":
        """Start an empty import, or one with the files and choices of the cohort `like`."""
        files = [] if like is None else list(workspace.folder_of(like).iterdir())
        workspace.imports.mkdir(mode=0o700, exist_ok=True)
        token = secrets.token_hex(16)
        (workspace.imports / token / "cohort").mkdir(parents=True)
        draft = cls(workspace, token)
        try:
            for file in filter(Path.is_file, files):
                shutil.copyfile(file, draft.folder / file.name)
        except OSError:
            draft.discard()
            raise
        return draft

    @classmethod
    def unfinished(cls, workspace: Workspace) -> list["Draft"]:
        folders = sorted(workspace.imports.glob("*/cohort"), key=lambda path: -path.stat().st_mtime)
        return [cls(workspace, f.parent.name) for f in folders if _TOKEN.fullmatch(f.parent.name)]

    def files(self) -> dict[str, int]:
        """Return the size of each uploaded file, by name."""
        paths = sorted(self.folder.glob("[!.]*"))
        return {path.name: path.stat().st_size for path in paths if path.name != FILE}

    def receive(self, name: str, stream: IO[bytes], offset: int, size: int) -> list[Finding]:
        """Write the slice of a file that starts at `offset`. The file appears once it is whole."""
        partial = self.root / f"part-{unpacking.check_name(name)}"
        size_limits.check_bytes(name, size, size_limits.BYTES)
        self._check_room({name: size})
        if offset == 0 and shutil.disk_usage(self.root).free < size:
            raise InputError(f"{name} does not fit on the server's disk. Make room and try again.")
        if offset and (not partial.is_file() or partial.stat().st_size != offset):
            raise InputError(f"A part of {name} went missing on the way. Add the file again.")
        with partial.open("ab" if offset else "wb") as target:
            while target.tell() <= size and (block := stream.read(1 << 20)):
                target.write(block)
        if partial.stat().st_size < size:
            return []
        try:
            if partial.stat().st_size > size:
                raise InputError(f"{name} changed while it was being sent. Add the file again.")
            with TemporaryDirectory(dir=self.root) as staging:
                return self._admit(patiently(partial.rename, Path(staging, name)))
        finally:
            delete(partial)

    def _admit(self, file: Path) -> list[Finding]:
        files, findings = [file], []
        if unpacking.is_archive(file.name):
            (unpacked := file.with_name("unpacked")).mkdir()
            findings = unpacking.unpack(file, unpacked)
            files = list(unpacked.iterdir())
            self._check_room({path.name: path.stat().st_size for path in files})
        for path in files:
            if path.name == FILE:
                read_recipe(path, findings)  # a faulty one must not replace the choices so far
        for path in files:
            patiently(path.replace, self.folder / path.name)
        return findings

    def _check_room(self, new: dict[str, int]) -> None:
        sizes = self.files() | new
        size_limits.check_bytes("This import", sum(sizes.values()), size_limits.COHORT_BYTES)
        if len(sizes) > size_limits.FILES:
            raise InputError(f"An import takes up to {size_limits.FILES} files. Remove some.")

    def remove(self, name: str) -> None:
        if name in self.files():
            recipe = self.recipe()
            tables = [key for key in recipe.get("tables", {}) if key.partition(":")[0] == name]
            for key in tables:
                del recipe["tables"][key]
            if value_at(recipe, ("outcome", "table"), "").partition(":")[0] == name:
                recipe = changed(recipe, ("outcome", "table"), None)
            delete(self.folder / name)
            self._write(recipe)

    def recipe(self) -> Recipe:
        return read_recipe(self.folder / FILE, []) | {"version": FORMAT_VERSION}

    def _write(self, recipe: Recipe) -> None:
        text = as_toml(recipe)
        with replacing(self.folder / FILE) as stream:
            stream.write(text)

    def choose(self, changes: Sequence[tuple[Sequence[str], Any]]) -> None:
        """Change settings, and pin the related guesses so that they stay as the user saw them."""
        with _memory(self.folder).lock:
            recipe, seen = self.recipe(), self.examine()[0].recipe
            if any(setting[0] == "outcome" for setting, _ in changes):
                recipe["outcome"] = seen.get("outcome", {})
            for setting, value in changes:
                if setting[0] == "tables" and setting[-1] in ("view", "columns"):
                    for key in ("view", "columns"):
                        beside = (*setting[:-1], key)
                        recipe = changed(
                            recipe, beside, value_at(recipe, beside, value_at(seen, beside))
                        )
                if setting[0] == "tables" and setting[-1] == "view" and value:
                    transform = value_at(
                        recipe, ("views", value_at(seen, setting, ""), "transform")
                    )
                    if transform:
                        recipe = changed(recipe, ("views", value, "transform"), transform)
                recipe = changed(recipe, setting, value)
            self._write(recipe)

    def examine(self) -> tuple[Reading, CheckReport]:
        """Return the reading and its report, made anew only if the files or choices changed."""
        memory = _memory(self.folder)
        with memory.lock:
            recipe = self.recipe()
            key = (snapshots.key_of(self.folder), recipe)
            if memory.last is None or memory.last[0] != key:
                memory.last = None
                reading = examine(self.folder, settings=recipe, loaded=memory.loaded)
                names, stated = {view.name for view in reading.views}, recipe.get("views", {})
                if names and stated.keys() - names:  # the transform of a view that is switched off
                    recipe = recipe | {"views": {k: v for k, v in stated.items() if k in names}}
                    reading = examine(self.folder, settings=recipe, loaded=memory.loaded)
                memory.last = key, reading, review(reading)
            return memory.last[1:]

    def save(self, name: str) -> None:
        """Save the cohort whole or not at all. On failure the import stays as it was."""
        self.workspace.check_free(name)
        with _memory(self.folder).lock:
            reading, report = self.examine()
            raise_errors(report.findings)
            if "time_unit" not in reading.recipe:
                raise InputError("Say what unit the times are in, then save again.")
            self._write(_pinned(reading))
            del reading
            saved, report = self.examine()  # by the file alone, as the command line will
            raise_errors(report.findings)
            assert saved.cohort is not None
            key = snapshots.key_of(self.folder)
            _make_durable(self.folder)
            self.workspace.adopt(self.folder, name)
            snapshots.keep(saved.cohort, self.workspace.snapshots / name, key)
        self.workspace.log("import", cohort=self.workspace.id_of(name))
        self.discard()

    def discard(self) -> None:
        _memory.cache_clear()
        with suppress(OSError):
            delete(self.root)
