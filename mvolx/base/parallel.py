"""One parallel map, with progress, for bootstraps, backtests and studies."""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, TypeVar

from mvolx.data.options import jobs

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def progress(items: Iterable[Item], total: int, label: str) -> Iterable[Item]:
    """Show a bar once the work has taken a second, on a terminal or in a notebook only."""
    from tqdm.auto import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(items, label, total, leave=False, delay=1.0) if watched else items


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _alone(function: Callable[[Item], Outcome], item: Item) -> Outcome:
    """One BLAS thread wherever a task runs: no oversubscription, and the same rounding."""
    with _pools().limit(limits=1, user_api="blas"):
        return function(item)


def parallel_map(
    function: Callable[[Item], Outcome],
    items: Iterable[Item],
    total: int,
    label: str,
    n_jobs: int | None = None,
) -> Iterator[Outcome]:
    """``function`` of each item, in order, through joblib's active backend."""
    from joblib import Parallel, delayed

    parallel = Parallel(n_jobs if n_jobs is None else jobs(n_jobs), return_as="generator")
    return iter(progress(parallel(delayed(_alone)(function, item) for item in items), total, label))
