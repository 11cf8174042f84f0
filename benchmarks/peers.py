"""GPy and mofapy2 on a standardised matrix, and our own optimiser on GPy's objective."""

import io
import signal
import subprocess
import sys
import time
import tomllib
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gplvm_wphm._types import Array
from gplvm_wphm.model.inference.curvature import PatientRoot
from gplvm_wphm.model.inference.descent import descend
from gplvm_wphm.model.inference.embedding import embed
from gplvm_wphm.model.inference.posterior import Posterior
from gplvm_wphm.model.inference.starts import Observations
from gplvm_wphm.model.views.dense import DenseView

_ROOT = Path(__file__).parents[1]
_ITERATIONS = 1000


class Timing(NamedTuple):
    seconds: float
    stopped: bool
    optimum: float = np.nan  # the best log likelihood, or bound, that it reached


def install() -> None:
    """Install the `peers` extra, leaving the project's pinned versions as they are."""
    if not (find_spec("GPy") and find_spec("mofapy2")):
        project = tomllib.loads((_ROOT / "pyproject.toml").read_text())["project"]
        pip = [sys.executable, "-m", "pip", "install", "-q", "-c", str(_ROOT / "requirements.txt")]
        subprocess.run([*pip, *project["optional-dependencies"]["peers"]], check=True)


class _OutOfTime(BaseException):
    """Not an Exception, which a peer might catch."""


def _limited(work: Callable[[], object], limit: float) -> Timing:
    def stop(*_: object) -> None:
        raise _OutOfTime

    signal.signal(signal.SIGPROF, stop)
    start, stopped = time.process_time(), True
    with suppress(_OutOfTime), redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        signal.setitimer(signal.ITIMER_PROF, limit)
        try:
            work()
            stopped = False
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    return Timing(time.process_time() - start, stopped)


def gpy(z: Array, q: int, kernel: str, limit: float, inducing: int | None = None) -> Timing:
    import GPy

    seen = []
    base: Any = GPy.models.SparseGPLVM if inducing else GPy.models.GPLVM

    class Watched(base):
        def parameters_changed(self) -> None:
            super().parameters_changed()
            seen.append(float(np.squeeze(self.log_likelihood())))

    np.random.seed(0)  # noqa: NPY002 (GPy draws its inducing points from the global generator)
    gpy_kernel = GPy.kern.Linear(q) if kernel == "linear" else GPy.kern.RBF(q)
    extra = {"num_inducing": inducing} if inducing else {}
    run = _limited(
        lambda: Watched(z, q, kernel=gpy_kernel, **extra).optimize(max_iters=_ITERATIONS), limit
    )
    return run._replace(optimum=max(seen))


def mofa(z: Array, q: int, limit: float) -> Timing:
    from mofapy2.run.entry_point import entry_point

    def fit() -> None:
        model = entry_point()
        model.set_data_options()
        model.set_data_matrix([[z]], likelihoods=["gaussian"])
        model.set_model_options(factors=q)
        model.set_train_options(seed=0)
        model.build()
        model.run()

    return _limited(fit, limit)


def ours_on_gpys_objective(z: Array, q: int, kernel: str, exact: bool, limit: float) -> Timing:
    """Time our fit from one start, carried on to GPy's objective for at most `limit` seconds.

    GPy maximises the likelihood, with no prior on X and no Occam factor.
    """
    start = time.process_time()
    first = embed(Observations((z,), 10), [kernel], q, None, 1, 0)
    view, w, theta = first.posterior.views[0].with_values(z), first.w, first.theta
    if exact and first.is_low_rank:
        view = DenseView(z, view.kernel)
    posterior, deadline = Posterior((view,), q, None), time.process_time() + limit
    while True:
        view = view.with_inducing_points(posterior.split(w)[0], theta)
        posterior = Posterior((view,), q, None)
        root = PatientRoot(posterior.information(w, theta))
        w, theta, value, gain = descend(posterior, w, theta, root, occam_slope=0 * theta, steps=40)
        if gain < 1e-3 or time.process_time() > deadline:
            optimum = posterior.latent_prior(posterior.split(w)[0]) - value
            return Timing(time.process_time() - start, gain >= 1e-3, optimum)
