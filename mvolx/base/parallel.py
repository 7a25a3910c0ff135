"""One parallel map, with progress, for bootstraps, backtests and studies."""

import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import nullcontext
from functools import lru_cache
from typing import Any, TypeVar

from mvolx.data.options import jobs

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def progress(items: Iterable[Item], total: int, label: str) -> Iterable[Item]:
    """Show a bar once the work has taken a second, on a terminal or in a notebook only."""
    from tqdm.auto import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(items, label, total, leave=False, delay=1.0) if watched else items


@lru_cache(maxsize=1)
def _pools(modules: int) -> Any:
    """Searched for again only when the number of modules, which may bring a BLAS, has changed."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _one_thread() -> Any:
    """Limit BLAS now. As a context manager, it puts the old limit back."""
    return _pools(len(sys.modules)).limit(limits=1, user_api="blas")


def _alone(function: Callable[[Item], Outcome], item: Item) -> Outcome:
    """One BLAS thread wherever a task runs: no oversubscription, and the same rounding.

    The limit is usually the whole process's. A task on a pool's thread, as in a Dask worker,
    therefore leaves it in place for its neighbours.
    """
    limit = _one_thread()
    with limit if threading.current_thread() is threading.main_thread() else nullcontext():
        return function(item)


def parallel_map(
    function: Callable[[Item], Outcome],
    items: Iterable[Item],
    total: int,
    label: str,
    n_jobs: int | None = None,
) -> Generator[Outcome, None, None]:
    """``function`` of each item, in order, through joblib's active backend. Exhaust or close it."""
    from joblib import Parallel, delayed

    parallel = Parallel(n_jobs if n_jobs is None else jobs(n_jobs), return_as="generator")
    with _one_thread():
        outcomes = parallel(delayed(_alone)(function, item) for item in items)
        try:
            for outcome in progress(outcomes, total, label):  # noqa: UP028  (closed below)
                yield outcome
        except GeneratorExit:
            if not sys.is_finalizing():
                with warnings.catch_warnings():  # joblib's, that the other tasks were cancelled
                    warnings.simplefilter("ignore", UserWarning)
                    outcomes.close()
            raise
