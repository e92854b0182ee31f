"""Cores and memory: what a long computation asks of the machine."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from functools import cache, wraps
from numbers import Integral
from queue import Empty, SimpleQueue
from typing import Any, TypeVar, cast

from nbsel import _cgroups, _watch
from nbsel import _hints as hints
from nbsel._errors import InputError
from nbsel._progress import this_thread as _thread
from nbsel._progress import with_progress

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_THREADS = 100_000
_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


def thread_count(n_jobs: int | None) -> int:
    """Threads to use. None and -1 mean all cores; inside one of our own workers it is always 1."""
    n_jobs = getattr(_thread, "n_jobs", None) if n_jobs is None else n_jobs
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0 or n_jobs < -1):
        raise InputError(
            f"{hints.name('n_jobs')} must be a positive whole number, or -1 for all; got"
            f" {hints.value(n_jobs):.60}"
        )
    if n_jobs is not None and n_jobs > _MOST_THREADS:
        raise InputError(f"{hints.name('n_jobs')} must be at most {_MOST_THREADS:,}, or -1 for all")
    if getattr(_thread, "threads", 0):
        return 1
    if n_jobs is not None and n_jobs > 0:
        return int(n_jobs)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # joblib, Dask and batch schedulers give each of their workers its share through this variable.
    share = os.environ.get("OMP_NUM_THREADS", "")
    most = min(cores or 1, _cpu_quota(), int(share) if share.isdecimal() else math.inf)
    return max(1, math.ceil(most))


def within_n_jobs(function: _Function) -> _Function:
    """Let the `n_jobs` of a call hold also for those of its parts that are not handed it."""

    @wraps(function)
    def call(*args: Any, **options: Any) -> Any:
        before = getattr(_thread, "n_jobs", None)
        _thread.n_jobs = options.get("n_jobs", before)
        try:
            return function(*args, **options)
        finally:
            _thread.n_jobs = before

    return cast(_Function, call)


@cache
def _cpu_quota() -> float:
    return _cgroups.cpu_quota()


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a second BLAS, which must be loaded to be seen)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def blas_kernels() -> str:
    """The BLAS libraries in use, and the processors that their kernels are written for."""
    found = _blas().select(user_api="blas").info()
    return ", ".join(
        sorted({f"{b['internal_api']} {b.get('architecture', '')}".strip() for b in found})
    )


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread: ours fill the cores, and rounding must not depend on their number.

    The setting is global, so the first caller in takes it and the last one out restores it.
    """
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _blas().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            if (limit := _blas_limits.pop()) is not None:
                limit.restore_original_limits()


def as_worker(function: Callable[[_Item], _Result], item: _Item, threads: int = 1) -> _Result:
    """Call `function(item)` as one of `threads`, such that nothing in it starts more."""
    before = getattr(_thread, "threads", 0)
    _thread.threads = max(before, threads)
    try:
        return function(item)
    finally:
        _thread.threads = before


def thread_map(
    function: Callable[[_Item], _Result],
    items: Iterable[_Item],
    n_jobs: int | None,
    label: str = "",
    *,
    may_hang: bool = False,
) -> Iterator[_Result]:
    """`map` on a pool of threads, in order. An interrupt waits only for the items under way.

    With a `label`, the items are counted on the line of progress. The caller is one of the threads,
    since waking it for each result costs a third of a small fit. But if `function` `may_hang`, as a
    user's may, the caller stays free to hear an interrupt.
    """
    items = list(items)
    results = _mapped(function, items, min(thread_count(n_jobs), len(items)), not may_hang)
    return with_progress(results, len(items), label) if label else results


def _mapped(
    function: Callable[[_Item], _Result], items: list[_Item], threads: int, takes_part: bool
) -> Iterator[_Result]:
    with serial_blas():
        if threads <= 1:
            yield from (as_worker(function, item) for item in items)
            return
        ended, tasks = threading.Event(), SimpleQueue[Any]()
        queued: deque[Future[_Result]] = deque()
        waiting = deque(items)

        def run(task: tuple[_Item, Future[_Result]], caught: type[BaseException]) -> None:
            item, future = task
            try:
                future.set_result(as_worker(function, item, threads))
            except caught as error:
                future.set_exception(error)

        def work() -> None:
            vars(_thread).update(ended=ended, loops=[])
            while (task := tasks.get()) is not None and not ended.is_set():
                run(task, BaseException)
                del task  # its result may be large
            tasks.put(None)  # for the next thread

        def hand_out() -> None:
            while waiting and len(queued) < 4 * threads:
                queued.append(future := Future[_Result]())
                tasks.put((waiting.popleft(), future))
                if not waiting:
                    tasks.put(None)

        # A ThreadPoolExecutor would keep Python from exiting while a user's function hangs.
        pool = [threading.Thread(target=work, daemon=True) for _ in range(threads - takes_part)]
        try:
            hand_out()
            for thread in pool:
                thread.start()
            while queued:
                while takes_part and not queued[0].done() and (task := _next_task(tasks)):
                    run(task, Exception)
                    del task
                yield queued.popleft().result()
                hand_out()
        except BaseException:
            ended.set()
            tasks.put(None)
            for thread in pool:
                while thread.is_alive() and not _watch.gives_up_on(thread.ident):
                    thread.join(0.05)
            raise


def _next_task(tasks: SimpleQueue[Any]) -> Any:
    """The next one if there is any. The mark of the end is left for the pool."""
    try:
        if (task := tasks.get_nowait()) is None:
            tasks.put(None)
    except Empty:
        return None
    return task


def stop_if_abandoned() -> None:
    """End a long item of `thread_map` whose caller was interrupted: only it hears the signal."""
    if hasattr(_thread, "ended") and _thread.ended.is_set():
        raise CancelledError


def _free_memory() -> float:
    import psutil

    free = min(float(psutil.virtual_memory().available), _cgroups.memory_left())
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            free = min(free, limit - process.memory_info().vms)
    return free


def has_memory(size: float) -> bool:
    """Whether `size` bytes can be had, and as many by each other thread of the same pool."""
    size *= getattr(_thread, "threads", 0) or 1
    return size <= 2**28 or size <= _free_memory()


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse at once a request for `size` bytes that the machine does not have."""
    if size > 2**28 and size > (free := _free_memory()):
        needed = f"{size / 1e9:,.1f}" if size < 1e21 else f"{size / 1e9:.1e}"
        raise InputError(
            f"{what} needs about {needed} GB of memory and {free / 1e9:,.1f} GB are free; {remedy}"
        )
