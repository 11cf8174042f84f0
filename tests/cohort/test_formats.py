"""A cohort written in each format reads back equal, and a damaged one is refused."""

import bz2
import gzip
import os
import zipfile
from pathlib import Path
from types import SimpleNamespace

import anndata
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from scipy.sparse import csr_matrix

from gplvm_wphm import InputError, read_cohort
from gplvm_wphm.cohort.formats import base
from gplvm_wphm.cohort.formats.parsing import isolation
from gplvm_wphm.cohort.reading.check_report import review
from gplvm_wphm.cohort.reading.read_cohort import examine
from tests.cohort.writing import noted, write

SEEDS = range(int(os.environ.get("READER_SEEDS", 100)) // 50 + 1)


@pytest.fixture
def in_this_process(monkeypatch):
    """Parse without a process for each file, which would take most of the time."""
    monkeypatch.setattr(base, "run_apart", lambda parse, path: parse())


def made_up(seed):
    """Return a clinical table with the outcome, and a matrix."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers(8, 18), rng.integers(4, 8)
    ids = pd.Index([f"GSM{100 + i}" for i in rng.permutation(n)], name="id")
    clinical = {"os_days": rng.integers(1, 900, n) * 1.0, "os_event": np.arange(n) % 2 * 1.0}
    clinical |= {"age": rng.integers(30, 90, n) * 1.0, "sex": rng.choice(["female", "male"], n)}
    values = rng.normal(size=(n, d)).round(3)
    values[1, 1] = np.nan
    matrix = pd.DataFrame(values, ids, [f"G{j}X" for j in range(d)])
    return pd.DataFrame(clinical, ids).astype({"sex": object}), matrix


def beside(writer):
    """Wrap the writer of a form that holds only the matrix, to write the clinical table too."""

    def both(clinical, matrix, folder):
        clinical.to_csv(folder / "clinical.csv")
        return writer(matrix, folder)

    return both


def saved(path, text):
    path.write_text(text)
    return path


@beside
def gct(matrix, folder):
    table = matrix.T.rename_axis("Name")
    table.insert(0, "Description", "na")
    top = "#1.2\n{1}\t{0}\n".format(*matrix.shape)
    return saved(folder / "rna.gct", top + table.to_csv(sep="\t"))


def gct_with_covariates(clinical, matrix, folder):
    table = clinical.join(matrix).T.rename_axis("id")
    top = "#1.3\n{1}\t{0}\t0\t4\n".format(*matrix.shape)
    return saved(folder / "rna.txt", top + table.to_csv(sep="\t", na_rep="-666"))


def series_matrix(clinical, matrix, folder):
    lines = ['!Series_title\t"A study"', "", "\t".join(["!Sample_geo_accession", *clinical.index])]
    cells = [[f'"{key}: {value}"' for key, value in row.items()] for _, row in clinical.iterrows()]
    cells[0].reverse()
    lines += ["\t".join(["!Sample_characteristics_ch1", *row]) for row in zip(*cells, strict=True)]
    lines += ["\t".join(["!Sample_status", *["Public"] * len(cells)]), "!series_matrix_table_begin"]
    lines += [matrix.T.to_csv(sep="\t", index_label="ID_REF") + "!series_matrix_table_end\n"]
    return saved(folder / "GSE1_series_matrix.txt", "\n".join(lines))


@beside
def zipped(matrix, folder):
    with zipfile.ZipFile(folder / "rna.csv.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("rna.csv", matrix.to_csv())
    return folder / "rna.csv.zip"


@beside
def bzipped(matrix, folder):
    (folder / "rna.csv.bz2").write_bytes(bz2.compress(matrix.to_csv().encode()))
    return folder / "rna.csv.bz2"


@beside
def gzipped_without_suffix(matrix, folder):
    (folder / "rna.gz").write_bytes(gzip.compress(matrix.T.to_csv(sep="\t").encode()))
    return folder / "rna.gz"


@beside
def without_suffix(matrix, folder):
    matrix.T.to_csv(folder / "rna", sep="\t")


@beside
def long_form(matrix, folder):
    table = matrix.reset_index().melt("id", var_name="Assay", value_name="NPX")
    table["LOD"], table["Plate"] = table["Assay"].str[1].astype(int), "one"
    table.sample(frac=1, random_state=0).to_csv(folder / "rna.csv", index=False)


def long_form_with_outcome(clinical, matrix, folder):
    table = clinical.join(matrix).reset_index().melt(["id", *clinical], var_name="gene")
    table.to_csv(folder / "study.csv", index=False)


@beside
def two_header_rows(matrix, folder):
    pd.concat({"block": matrix}, axis=1).to_csv(folder / "rna.csv")


def views_in_the_header(clinical, matrix, folder):
    views = {"clinical": clinical, "rna": matrix}
    pd.concat(views, axis=1, names=["view", "feature"]).to_csv(folder / "study.csv")


@beside
def row_of_units(matrix, folder):
    header, _, body = matrix.to_csv().partition("\n")
    saved(folder / "rna.csv", f"{header}\n{',mg/l' * matrix.shape[1]}\n{body}")


@beside
def ids_within_names(matrix, folder):
    matrix.rename(lambda name: f"run2/{name}_S1.fq").T.to_csv(folder / "rna.csv")


def in_sub_folders(clinical, matrix, folder):
    for name, table in (("clinical", clinical), ("rna", matrix)):
        (folder / name).mkdir()
        table.to_csv(folder / name / f"{name}.csv")


@beside
def nested_parquet(matrix, folder):
    table = pa.Table.from_pandas(matrix.reset_index())
    nested = pa.array([{"a": 1, "b": [2.0]}] * len(matrix))
    pq.write_table(table.add_column(1, "site", nested), folder / "rna.parquet")
    return folder / "rna.parquet"


def package_file(writer, suffix, has_labels=True):
    def save(clinical, matrix, folder):
        matrix.to_csv(folder / "rna.csv")
        path, table, options = folder / f"clinical.{suffix}", clinical.reset_index(), {}
        if has_labels:
            table["sex"] = (table["sex"] == "male") + 1
            labels = {"sex": {1: "female", 2: "male"}, "age": {999: "Unknown"}}
            options["variable_value_labels"] = labels | {"os_event": {0: "Alive", 1: "Dead"}}
        writer(table, path, **options)
        return path

    save.__name__ = suffix
    return save


def h5ad(clinical, matrix, folder):
    data = anndata.AnnData(csr_matrix(matrix), clinical, pd.DataFrame(index=matrix.columns))
    data.write_h5ad(folder / "rna.h5ad")
    return folder / "rna.h5ad"


def h5mu(clinical, matrix, folder):
    with h5py.File(folder / "study.h5mu", "w") as file:
        anndata.io.write_elem(file, "obs", clinical.drop(columns="sex"))
        anndata.io.write_elem(file, "mod/rna", anndata.AnnData(matrix, obs=clinical[["sex"]]))
    return folder / "study.h5mu"


# Those that return a path mark their own end, so that a cut can be noticed.
FORMS = [
    *(gct, gct_with_covariates, series_matrix, zipped, bzipped, gzipped_without_suffix),
    *(without_suffix, long_form, long_form_with_outcome, two_header_rows, views_in_the_header),
    *(row_of_units, ids_within_names, in_sub_folders, nested_parquet, h5ad, h5mu),
    package_file(pyreadstat.write_dta, "dta"),
    package_file(pyreadstat.write_sav, "sav"),
    package_file(pyreadstat.write_xport, "xpt", has_labels=False),
]


def assert_equal(cohort, clinical, matrix):
    assert cohort.y.tolist() == list(zip(clinical["os_event"], clinical["os_days"], strict=True))
    assert (cohort.time_unit, len(cohort.views)) == ("days", 2)
    expected = clinical[["age", "sex"]].join(matrix)
    read = cohort.X.droplevel(0, axis=1)
    pd.testing.assert_frame_equal(read, expected, check_names=False, check_like=True)
    assert set(cohort.view("clinical")) == {"age", "sex"}


@pytest.mark.slow
@pytest.mark.parametrize("form", range(len(FORMS)))
def test_it_reads_back_equal_and_a_cut_is_never_a_smaller_cohort(form, tmp_path, in_this_process):
    for seed in SEEDS:
        clinical, matrix = made_up([form, seed])
        folder = write(tmp_path / str(seed))
        path = FORMS[form](clinical, matrix, folder)
        assert_equal(read_cohort(folder), clinical, matrix)
        whole = path.read_bytes() if path else b""
        for share in np.random.default_rng(seed).uniform(0.05, 0.85, 2 * bool(path)):
            path.write_bytes(whole[: int(share * len(whole))])
            with pytest.raises(InputError, match=path.name):
                read_cohort(folder)


def test_objects_in_python():
    clinical, matrix = made_up(0)
    assert_equal(read_cohort(anndata.AnnData(matrix, obs=clinical)), clinical, matrix)
    modalities = {"rna": anndata.AnnData(matrix[::-1], obs=clinical[::-1])}
    mudata = SimpleNamespace(obs=clinical.add_prefix("rna:"), mod=modalities)
    assert_equal(read_cohort(mudata), clinical, matrix)
    with pytest.raises(InputError, match="use Cohort"):
        read_cohort(clinical)


@pytest.mark.parametrize("name", ["study.rda", "study.rds"])
def test_files_that_r_wrote(name, in_this_process):
    cohort = read_cohort(Path(__file__).with_name("r_files") / name, settings={"time_unit": "days"})
    assert cohort.y.tolist() == [(True, 10), (False, 200), (True, 35), (False, 400)]
    assert cohort.X.loc["p1"].tolist() == [61, "b", "côlon", "Male", 0.25, 0.5]
    assert cohort.X.isna().sum().tolist() == [1, 1, 1, 0, 0, 0]
    assert cohort.X["clinical", "grade"].cat.categories.tolist() == ["c", "b", "a"]
    assert noted(cohort, "helper") == name.endswith("rda")


@pytest.mark.slow
def test_a_library_runs_in_its_own_process_and_within_a_time(tmp_path, monkeypatch):
    clinical, matrix = made_up(0)
    path = package_file(pyreadstat.write_sav, "sav")(clinical, matrix, tmp_path)
    assert_equal(read_cohort(tmp_path), clinical, matrix)
    path.write_bytes(np.random.default_rng(0).bytes(500))
    with pytest.raises(InputError, match="not an SPSS file"):
        read_cohort(tmp_path)
    monkeypatch.setattr(isolation, "SECONDS", 0)
    with pytest.raises(InputError, match="not read within"):
        read_cohort(tmp_path)
    monkeypatch.setattr(base, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install pyreadstat"):
        read_cohort(tmp_path)


def test_hdf5_may_not_take_values_from_another_file(tmp_path, in_this_process):
    path = h5ad(*made_up(0), tmp_path)
    with h5py.File(path, "a") as file:
        del file["X"]
        file["X"] = h5py.ExternalLink(tmp_path / "other.h5", "X")
    with pytest.raises(InputError, match="takes values from other files"):
        read_cohort(path)


def test_every_file_is_used_or_listed(tmp_path):
    clinical, matrix = made_up(0)
    nested_parquet(clinical, matrix, tmp_path)
    write(tmp_path, README_md="Hello", scan_png=b"\x89PNG\0", run_py="a, b\nc, d\ne, f\n")
    write(tmp_path / "old", rna_csv="id,g\na,1\n")
    text = " ".join(map(str, review(examine(tmp_path)).findings))
    assert all(name in text for name in ("README.md", "scan.png", "run.py", "(old)", "(site)"))


def test_a_cohort_saved_by_version_2_gains_nothing(tmp_path):
    clinical, matrix = made_up(0)
    gct(clinical, matrix, tmp_path)
    saved = {"version": 2, "outcome": {"table": "clinical.csv"}}
    cohort = read_cohort(
        tmp_path, settings=saved | {"tables": {"clinical.csv": {"patients": "rows"}}}
    )
    assert cohort.views == ["clinical"]
    assert noted(cohort, "rna.gct", "version = 3")
