"""Computing all the sets of a problem: here, on local processes, or on a cluster."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from sreach_ros import limits
from sreach_ros.errors import SreachError
from sreach_ros.model.problem import Problem
from sreach_ros.offline.algorithm import compute_sets
from sreach_ros.offline.checkpoint import Checkpoint
from sreach_ros.offline.executors import Pool, dask_pool, halted, local_pool
from sreach_ros.offline.jobs import Job, plan_jobs
from sreach_ros.sets.polytope import ReachPolytope
from sreach_ros.sets.reach_sets import ReachSets
from sreach_ros.stop import Stop
from sreach_ros.text.fields import Field, Origin
from sreach_ros.text.files import PathLike

Progress = Callable[[int, int], object]
Finished = Iterator[tuple[Job, list[ReachPolytope]]]


def precompute(
    problem: Problem,
    should_stop: Callable[[], bool] | None = None,
    progress: Progress | None = None,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> ReachSets:
    """The reach sets of a problem, each vertex with its plan.

    The time limit, a first Ctrl-C or `should_stop` returning True ends the work early. The
    sets are then smaller and as valid, and their `complete` is False. `progress` is told
    how many sets are done, and of how many.

    The work goes to `workers` local processes, to the Dask cluster at `scheduler`, or to an
    `executor`; the result is the same. Finished sets are kept in the folder `checkpoint`, and
    taken from there.
    """
    jobs, found = plan_jobs(problem), {}
    opening = _pool(workers, scheduler, executor, len(jobs))
    kept = Checkpoint(checkpoint, problem) if checkpoint is not None and len(jobs) > 1 else None
    stop, total = Stop(problem.settings.time_limit, should_stop), _sets_in(jobs)
    report = progress or (lambda done, total: None)
    with stop.on_interrupt(), _one_thread(), opening as pool:
        for job in jobs:
            if kept and (polytopes := kept.load(job)):
                found[job] = polytopes
        todo, done = deque(job for job in jobs if job not in found), _sets_in(found)
        report(done, total)
        for job, polytopes in _finished(problem, todo, stop, pool):
            found[job], done = polytopes, done + len(polytopes)
            if kept:
                kept.save(job, polytopes)
            report(done, total)
    ordered = sorted((p for part in found.values() for p in part), key=lambda p: (p.step, p.level))
    return ReachSets(problem, tuple(ordered))


def run_job(problem: Problem, job: Job, seconds: float) -> list[ReachPolytope]:
    """What a worker does."""
    with _one_thread():
        return compute_sets(problem, job, Stop(seconds, halted))


def _one_thread() -> AbstractContextManager[object]:
    """Holds BLAS to one thread: more slow small matrices down, and change the rounding."""
    blas = _blas()
    threaded = blas and any(each.get_num_threads() != 1 for each in blas.lib_controllers)
    return blas.limit(limits=1) if threaded else nullcontext()


@cache
def _blas() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:  # rosdep has no key for it
        return None
    return ThreadpoolController().select(user_api="blas")


def _sets_in(jobs: Any) -> int:
    return sum(len(job.steps) for job in jobs)


def _pool(
    workers: int, scheduler: str | None, executor: Executor | None, jobs: int
) -> AbstractContextManager[Pool | None]:
    workers = Field(workers, Origin("workers")).integer(1, limits.WORKERS)
    if scheduler and (workers > 1 or executor):
        raise SreachError("scheduler: the cluster has its own workers; leave `workers` at 1")
    if executor:
        return nullcontext(Pool(executor, lambda: max(workers, os.cpu_count() or 1)))
    if scheduler:
        return dask_pool(scheduler)
    return local_pool(min(workers, jobs)) if min(workers, jobs) > 1 else nullcontext()


def _finished(problem: Problem, todo: deque[Job], stop: Stop, pool: Pool | None) -> Finished:
    """Each job as it ends. After a stop, what no worker has done is done here, in haste."""
    if pool:
        yield from _pooled(problem, todo, stop, pool)
    while todo:
        share = stop.share(_sets_in(todo) / len(todo[0].steps))
        job = todo.popleft()
        yield job, compute_sets(problem, job, share)


def _pooled(problem: Problem, todo: deque[Job], stop: Stop, pool: Pool) -> Finished:
    running: dict[Future[list[ReachPolytope]], Job] = {}
    while running or (todo and not stop()):
        try:
            slots = pool.slots() if todo else 0
            # With a time limit no job may queue, since its share starts when it does.
            ahead = slots * (2 if math.isinf(stop.remaining) else 1)
            while todo and len(running) < ahead and not stop():
                seconds = 0.9 * stop.remaining / math.ceil(len(todo) / slots)
                running[pool.executor.submit(run_job, problem, todo[0], seconds)] = todo[0]
                todo.popleft()
            ended = wait(running, 0.2, FIRST_COMPLETED).done
            results = [(running.pop(future), future.result()) for future in ended]
        except SreachError:
            raise
        except Exception as cause:  # each executor has its own types
            raise SreachError(
                f"a worker failed: {' '.join(repr(cause).split())[:300]}. Workers need this "
                "release of sreach_ros, and a script must call precompute under "
                '`if __name__ == "__main__":`'
            ) from cause
        yield from results
        if stop() and pool.hurry:
            pool.hurry()
        elif stop():
            todo.extend(running.values())
            for future in running:
                future.cancel()
            return
