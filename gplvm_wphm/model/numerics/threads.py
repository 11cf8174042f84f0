"""Keeping linear algebra to one thread.

NumPy and SciPy each bring a pool of BLAS threads. On matrices of this size the two pools fight, and
one thread is both faster and reproducible. So it is for scikit-learn's OpenMP threads.
"""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[object]:
    return _controller().limit(limits=1)
