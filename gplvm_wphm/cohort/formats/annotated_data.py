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

_OTHER_PARTS = ("layers", "obsm")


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

        def modality(group: Any) -> _Modality:
            obs, features = read_elem(group["obs"]), read_elem(group["var"]).index
            size_limits.check_shape(self.path.name, len(obs), len(features))
            unread = [f"{part}/{key}" for part in _OTHER_PARTS for key in group.get(part, ())]
            return _Modality(obs, features, read_elem(group["X"]) if "X" in group else None, unread)

        with h5py.File(self.path, "r") as file:
            self._check_contents(file)
            if "mod" not in file:
                return _tables(self.path.name, {MATRIX: modality(file)}, None)
            modalities = {key: modality(group) for key, group in file["mod"].items()}
            return _tables(self.path.name, modalities, read_elem(file["obs"]))

    def _check_contents(self, file: Any) -> None:
        """HDF5 lets a file take its values from other files, which may be someone else's."""
        import h5py

        def is_outside(name: str, link: Any) -> bool | None:
            if not isinstance(link, h5py.HardLink):
                return isinstance(link, h5py.ExternalLink) or None
            if isinstance(own := file[name], h5py.Dataset):
                size_limits.check_bytes(self.path.name, own.nbytes, size_limits.COHORT_BYTES)
                return bool(own.external or own.is_virtual) or None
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
            modalities = {key: _in_memory(name, own) for key, own in data.mod.items()}
            self._tables = _tables(name, modalities, data.obs)
        else:
            self._tables = _tables(name, {"features": _in_memory(name, data)}, None)


def _in_memory(name: str, data: Any) -> _Modality:
    size_limits.check_shape(name, *data.shape)
    unread = [f"{part}/{key}" for part in _OTHER_PARTS for key in getattr(data, part) if key]
    matrix = data.X[:] if data.isbacked else data.X
    return _Modality(data.obs, data.var_names, matrix, unread)


def _tables(
    name: str, modalities: Mapping[str, _Modality], shared: pd.DataFrame | None
) -> dict[str, RawTable]:
    """A table for each matrix, and one called clinical from every `obs`."""
    # MuData copies each modality's obs into its own, as "rna:age".
    copies = {f"{key}:{title}" for key, own in modalities.items() for title in own.obs}
    clinical = pd.DataFrame() if shared is None else shared.drop(columns=[*copies], errors="ignore")
    tables = {}
    for key, own in modalities.items():
        clinical = own.obs if shared is None else _joined(clinical, own.obs)
        if own.matrix is not None:
            values = np.asarray(own.matrix.toarray() if issparse(own.matrix) else own.matrix, float)
            frame = pd.DataFrame(values, own.obs.index.astype(object), own.features, copy=False)
            tables[key] = table = table_from_frame(name, frame.rename_axis("id", copy=False))
            table.hints |= {"patients": "rows"}
            if own.unread:
                problem = f"only X was read, and not {some(own.unread, 12)}"
                table.findings.append(Finding("note", problem, file=name))
    if len(clinical.columns):
        tables = {"clinical": table_from_frame(name, clinical.rename_axis("id"))} | tables
    return tables


def _joined(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """A column that both have takes the first's values, and the second's where it has none."""
    if not first.index.is_unique or not second.index.is_unique:
        raise Refusal("its obs_names repeat", "Make them unique, so that rows can be matched.")
    joined = first.join(second.drop(columns=first.columns, errors="ignore"), how="left")
    for title in first.columns.intersection(second.columns):
        if (gaps := joined[title].isna()).any():
            more = second[title].reindex(joined.index).astype(object)
            joined[title] = joined[title].astype(object).mask(gaps, more).infer_objects()
    return joined
