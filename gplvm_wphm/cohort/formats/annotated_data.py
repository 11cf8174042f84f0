"""AnnData and MuData: their files, and their objects in Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from ...errors import some
from ..findings import Finding, Refusal
from .base import MATRIX, LibraryFormat
from .parsing import size_limits
from .parsing.raw_table import RawTable
from .parsing.typed_columns import table_from_frame

_UNREAD_SLOTS = ("layers", "obsm")


class Annotated(Protocol):
    """An AnnData or a MuData."""

    @property
    def obs(self) -> pd.DataFrame: ...


class _Modality(NamedTuple):
    obs: pd.DataFrame
    features: pd.Index
    matrix: Any
    unread: list[str]


class AnnotatedFile(LibraryFormat):
    label = "an AnnData or MuData file"
    suffixes = (".h5ad", ".h5mu")
    library = "anndata"

    def parse(self) -> dict[str, RawTable]:
        import h5py
        from anndata.io import read_elem

        def read_modality(group: Any) -> _Modality:
            obs, features = read_elem(group["obs"]), read_elem(group["var"]).index
            size_limits.check_shape(self.path.name, len(obs), len(features))
            unread = [f"{slot}/{key}" for slot in _UNREAD_SLOTS for key in group.get(slot, ())]
            return _Modality(obs, features, read_elem(group["X"]) if "X" in group else None, unread)

        with h5py.File(self.path, "r") as file:
            self._check_contents(file)
            if "mod" not in file:
                return _tables(self.path.name, {MATRIX: read_modality(file)}, None)
            modalities = {key: read_modality(group) for key, group in file["mod"].items()}
            return _tables(self.path.name, modalities, read_elem(file["obs"]))

    def _check_contents(self, file: Any) -> None:
        """Refuse an HDF5 file that takes values from other files, which may be someone else's."""
        import h5py

        def is_outside(name: str, link: Any) -> bool | None:
            if not isinstance(link, h5py.HardLink):
                return isinstance(link, h5py.ExternalLink) or None
            if isinstance(node := file[name], h5py.Dataset):
                size_limits.check_bytes(self.path.name, node.nbytes, size_limits.COHORT_BYTES)
                return bool(node.external or node.is_virtual) or None
            return None

        if file.visititems_links(is_outside):
            remedy = "Write it again with everything in one file."
            raise Refusal("it takes values from other files", remedy, file=self.path.name)


class AnnotatedObject(LibraryFormat):
    """An object that is in memory already, in the place of a file."""

    label = "an AnnData or MuData"

    def __init__(self, data: Any) -> None:
        super().__init__(Path(type(data).__name__))
        name = self.path.name
        if hasattr(data, "mod"):
            modalities = {key: _in_memory(name, adata) for key, adata in data.mod.items()}
            self._tables = _tables(name, modalities, data.obs)
        else:
            self._tables = _tables(name, {"features": _in_memory(name, data)}, None)


def _in_memory(name: str, data: Any) -> _Modality:
    size_limits.check_shape(name, *data.shape)
    unread = [f"{slot}/{key}" for slot in _UNREAD_SLOTS for key in getattr(data, slot) if key]
    matrix = data.X[:] if data.isbacked else data.X
    return _Modality(data.obs, data.var_names, matrix, unread)


def _tables(
    name: str, modalities: Mapping[str, _Modality], shared: pd.DataFrame | None
) -> dict[str, RawTable]:
    """Return a table for each matrix, and one called clinical that joins every `obs`."""
    # MuData copies each modality's obs into its own, as "rna:age".
    copies = {f"{key}:{title}" for key, modality in modalities.items() for title in modality.obs}
    clinical = pd.DataFrame() if shared is None else shared.drop(columns=[*copies], errors="ignore")
    tables = {}
    for key, modality in modalities.items():
        clinical = modality.obs if shared is None else _joined(clinical, modality.obs)
        if modality.matrix is not None:
            values = np.asarray(
                modality.matrix.toarray() if issparse(modality.matrix) else modality.matrix, float
            )
            frame = pd.DataFrame(
                values, modality.obs.index.astype(object), modality.features, copy=False
            )
            tables[key] = table = table_from_frame(name, frame.rename_axis("id", copy=False))
            table.hints |= {"patients": "rows"}
            if modality.unread:
                problem = f"only X was read, and not {some(modality.unread, 12)}"
                table.findings.append(Finding("note", problem, file=name))
    if len(clinical.columns):
        tables = {"clinical": table_from_frame(name, clinical.rename_axis("id"))} | tables
    return tables


def _joined(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Join two `obs` tables. In a shared column, the second fills the gaps in the first."""
    if not first.index.is_unique or not second.index.is_unique:
        raise Refusal("its obs_names repeat", "Make them unique, so that rows can be matched.")
    joined = first.join(second.drop(columns=first.columns, errors="ignore"), how="left")
    for title in first.columns.intersection(second.columns):
        if (gaps := joined[title].isna()).any():
            more = second[title].reindex(joined.index).astype(object)
            joined[title] = joined[title].astype(object).mask(gaps, more).infer_objects()
    return joined
