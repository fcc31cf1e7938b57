"""Running a sweep's points on local cores or on a Dask cluster, each with its own agent."""

import warnings
from collections.abc import Callable, Generator, Sequence
from typing import Any

import cloudpickle

from wsl_gym.agents.adapters.snapshot import Snapshot
from wsl_gym.agents.compiled import CompiledAgent
from wsl_gym.errors import InputError, require_extra
from wsl_gym.evaluation.runs.run import Stop

_CONNECT_SECONDS = 10
Task = Callable[..., Any]


def run_locally(
    tasks: Sequence[Task], workers: int, in_threads: bool
) -> Generator[Any, None, None]:
    """Yield each task's answer as it finishes. Threads suit tasks that release the GIL."""
    import joblib

    stop = Stop()
    extras = {"progress": stop.check} if in_threads else {}  # a process can be killed
    pool = joblib.Parallel(
        n_jobs=workers,
        backend="threading" if in_threads else "loky",
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
    )
    answers = pool(joblib.delayed(task)(**extras) for task in tasks)
    try:
        for answer in answers:  # noqa: UP028
            yield answer
    finally:
        stop.set()
        with warnings.catch_warnings(action="ignore"):  # of the tasks that were dropped
            answers.close()


def run_on_dask(tasks: Sequence[Task], address: str) -> Generator[Any, None, None]:
    """The same on the cluster at `address`. Dask reruns the tasks of a worker that dies."""
    require_extra("dask", "distributed")
    from distributed import Client, as_completed

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        futures = [client.submit(task, pure=False) for task in tasks]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
            future.release()


def frozen(value: Any, what: str, stays_here: bool) -> Any:
    """An agent in a form from which `thawed` gives each point a fresh copy."""
    if isinstance(value, CompiledAgent):
        return value
    try:
        snapshot = Snapshot(value)
        snapshot.restore()
    except Exception as error:  # an object may refuse in any way
        if not stays_here:
            _check_it_can_be_sent(value, what)
        warnings.warn(
            f"{what} cannot be copied ({error}), so any state that it keeps carries over from "
            "one point to the next",
            stacklevel=3,
        )
        return value
    return snapshot


def thawed(value: Any) -> Any:
    return value.restore() if isinstance(value, Snapshot) else value


def _check_it_can_be_sent(value: Any, what: str) -> None:
    try:
        cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(f"{what} cannot be sent to workers ({error}); use workers=1") from None
