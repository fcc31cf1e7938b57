"""Threads that share the lanes of one step. A step is so short that handing over must be cheap."""

import os
import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

# The caller's lanes, as a multiple of a worker's. Waking a thread takes a good part of a step, so
# the lead grows until the caller has to wait in about one step of five.
_LEAST_LEAD, _MOST_LEAD = 1.0, 3.0
_AFTER_WAITING, _AFTER_NOT_WAITING = 1.04, 0.99


class _Share:
    """Lanes to be stepped once, by whichever thread comes first."""

    def __init__(self, work: Callable[[slice], None], lanes: slice) -> None:
        self.work: Callable[[slice], None] | None = work
        self.error: Exception | None = None
        self._lanes, self._lock = lanes, threading.Lock()

    def finish(self) -> None:
        """Do the work, or wait for the thread that is doing it."""
        with self._lock:
            if self.work is not None:
                try:
                    self.work(self._lanes)
                except Exception as error:
                    self.error = error
                finally:
                    self.work = None


Inbox = SimpleQueue[_Share | None]


class Team:
    """The calling thread and `size` − 1 workers, which start on first use in each process."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._lead = _LEAST_LEAD
        self._process: int | None = None
        self._workers: list[threading.Thread] = []

    def run(self, work: Callable[[slice], None], lanes: int) -> None:
        """Call `work` on slices that cover the lanes, and return when all are done."""
        if self.size == 1:
            work(slice(0, lanes))
            return
        if self._process != os.getpid():  # threads do not survive a fork
            self._start()
        each = int(lanes / (self._lead + self.size - 1))
        shares = [_Share(work, slice(i * each, (i + 1) * each)) for i in range(self.size - 1)]
        try:
            for share in shares:
                self._inbox.put(share)
            work(slice(len(shares) * each, lanes))
            factor = _AFTER_NOT_WAITING if shares[-1].work is None else _AFTER_WAITING
            self._lead = min(max(self._lead * factor, _LEAST_LEAD), _MOST_LEAD)
            for share in shares:
                share.finish()
        except BaseException:
            # Even after Ctrl-C, no worker may still be writing when the caller moves on.
            for share in shares:
                share.finish()
            raise
        for share in shares:
            if share.error is not None:
                raise share.error

    def close(self) -> None:
        # Older Gymnasiums close an env as it is collected: in any thread, and at exit too, when
        # the workers are dismissed already and could no longer be joined.
        if self._process == os.getpid() and self._dismiss.alive:
            self._dismiss()
            for worker in set(self._workers) - {threading.current_thread()}:
                worker.join()
        self._process = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.size,)

    def _start(self) -> None:
        # Workers know only the inbox, so that they keep neither the team nor its env alive.
        self._inbox = inbox = Inbox()
        self._dismiss = weakref.finalize(self, inbox.put, None)
        self._workers = []
        self._process = os.getpid()
        for _ in range(self.size - 1):
            worker = threading.Thread(target=_serve, args=(inbox,), name="wsl-gym", daemon=True)
            worker.start()
            self._workers.append(worker)


def _serve(inbox: Inbox) -> None:
    while share := inbox.get():
        share.finish()
    inbox.put(None)  # for the next worker
