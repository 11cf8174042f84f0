import numpy as np
import pandas as pd

from gplvm_wphm import Cohort, SimulatedView, simulate_cohort
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.model.views.linear import summed_hessian


def finite_differences(function, point, step=1e-5):
    """Return central differences. The point's axes come last."""
    columns = []
    for move in step * np.eye(point.size):
        move = move.reshape(point.shape)
        columns.append((np.asarray(function(point + move)) - function(point - move)) / (2 * step))
    return np.stack(columns, axis=-1).reshape(np.shape(columns[0]) + point.shape)


def linear_hessian(view, x, theta):
    """Return a linear view's whole Hessian in x: (q, n, q, n)."""
    return summed_hessian(view.hessian_terms(x, theta, np.eye(len(x))), x.shape[1], len(x))


def tied_outcome(rng, n, latest=8):
    return make_outcome(rng.random(n) < 0.6, rng.integers(1, latest, n))


def small_cohort(seed=0, n=60, views=((8, 0.2), (15, 0.5)), **settings):
    latent = np.random.default_rng([seed, 1]).normal(size=(n, 2))
    settings = {"shape": 1.5, "censored": 0.25} | settings
    return simulate_cohort(
        latent, [SimulatedView(*view) for view in views], random_state=seed, **settings
    )


def messy_cohort(seed=0):
    """Simulate a cohort with a clinical table, missing views and cells, and follow-up of zero."""
    cohort, rng = small_cohort(seed), np.random.default_rng(seed)
    X, y = cohort.X.mask(rng.random(cohort.X.shape) < 0.04), cohort.y.copy()
    X.iloc[:6, :8] = np.nan
    X.iloc[6:10, 8:] = np.nan
    clinical = pd.DataFrame(
        {
            "age": rng.integers(30, 80, 60).astype(float),
            "stage": rng.choice(["I", "II", "III"], 60),
        },
        index=X.index,
    ).mask(rng.random((60, 2)) < 0.05)
    y[10], y[11] = (True, 0), (False, 0)
    return Cohort(pd.concat([pd.concat({"clinical": clinical}, axis=1), X], axis=1), y)


def designed_cohort():
    """Simulate a cohort with two causes, centres and batches."""
    cohort, rng = small_cohort(n=90), np.random.default_rng(0)
    levels = {"centre": ["north", "south"], "batch": ["b1", "b2", "b3"], "sex": ["f", "m"]}
    clinical = pd.DataFrame(
        {k: rng.choice(labels, 90) for k, labels in levels.items()}, cohort.X.index
    )
    cause = rng.choice(["cancer", "other"], 90, p=[0.7, 0.3])
    X = pd.concat([pd.concat({"clinical": clinical}, axis=1), cohort.X], axis=1)
    return Cohort(X, make_outcome(cohort.y["event"], cohort.y["time"], cause=cause))


def write_cohort(cohort, folder):
    folder.mkdir(parents=True, exist_ok=True)
    outcome = {"time": cohort.y["time"], "event": cohort.y["event"].astype(int)}
    outcome |= {name: cohort.y[name] for name in ("entry", "cause") if name in cohort.y.dtype.names}
    pd.DataFrame(outcome, cohort.X.index).to_csv(folder / "outcome.csv")
    for name in cohort.views:
        cohort.view(name).dropna(how="all").to_csv(folder / f"{name}.csv")
    settings = f'time_unit = "{cohort.time_unit}"\n'
    if design := [f'{name} = "{name}"' for name in ("entry", "cause") if name in outcome]:
        settings = "\n".join(["version = 3", settings, "[outcome]", *design])
    (folder / "cohort.toml").write_text(settings)
    return folder
