"""What surrounds every command: plain errors, warnings, and progress on stderr."""

import functools
import logging
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import typer
from rich import progress
from rich.console import Console

from cases.errors import InputError, SolveError
from gridclear.cli.start_up import import_scipy_without_statistics

BAD_INPUT, NO_SOLUTION, INTERRUPTED = 2, 3, 130  # exit statuses; a shell gives 130 to Ctrl-C
_QUIET_SECONDS = 0.5  # a step that is over sooner is never drawn
_LOG_SECONDS = 10.0  # between progress lines where stderr is not a terminal
_ECHO_SECONDS = 0.5  # within which a signal is the same request: `timeout`, for one, sends two
_MAX_WARNINGS = 10_000  # that are remembered; `watch` may run for months


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with its log shown and its failures put in a line or two.

    With GRIDCLEAR_DEBUG set, a failure keeps its traceback.
    """

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with _showing_log():
                import_scipy_without_statistics()
                command(**arguments)
        except (typer.Exit, typer.Abort, typer.BadParameter, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("GRIDCLEAR_DEBUG"):
                raise
            _fail(error)

    return run


def _fail(error: BaseException) -> NoReturn:
    match error:
        case InputError():
            message, status = str(error), BAD_INPUT
        case SolveError():
            message, status = str(error), NO_SOLUTION
        case OSError():
            place = f"{error.filename}: " if error.filename else ""
            message, status = f"{place}{error.strerror or error}.", BAD_INPUT
        case MemoryError():
            message, status = "Memory ran out; try fewer intervals or outages.", NO_SOLUTION
        case KeyboardInterrupt():
            message, status = "Interrupted.", INTERRUPTED
        case _:
            message, status = f"Unexpected {type(error).__name__}: {error}", 1
            message += "\nSet GRIDCLEAR_DEBUG=1 to see where it came from."
    typer.echo(f"Error: {message}", err=True)
    raise typer.Exit(status)


class _Display(logging.Handler):
    """Draws progress records as bars, and prints each distinct warning once."""

    def __init__(self) -> None:
        super().__init__()
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
        )
        self._tasks: dict[str, tuple[progress.TaskID, float]] = {}
        self._warned: set[str] = set()
        self._logged_at = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "progress"):
            self._advance(getattr(record, "detail", ""), *record.progress)
        elif record.levelno >= logging.WARNING:
            if hasattr(record, "recurs"):  # a stream's second stall is news, as its first was
                self._warned.discard(record.getMessage())
            self.warn(record.getMessage())

    def warn(self, message: object, *_place: object) -> None:
        if len(self._warned) > _MAX_WARNINGS:
            self._warned.clear()
        if str(message) not in self._warned:
            self._warned.add(str(message))
            self._console.print(f"Warning: {message}", soft_wrap=True)

    def _advance(self, detail: str, task: str, done: int, total: int | None) -> None:
        now = time.monotonic()
        if not self._console.is_interactive:
            if now - self._logged_at > _LOG_SECONDS:
                self._logged_at = now
                count = f"{done} of {total}" if total else done
                self._console.print(f"{task}: {detail or count}")
            return
        if task not in self._tasks:
            self._tasks[task] = self._bars.add_task(task, total=total, visible=False), now
        bar, began = self._tasks[task]
        if total is not None and done >= total:
            self._bars.remove_task(self._tasks.pop(task)[0])
        elif now - began > _QUIET_SECONDS:
            self._bars.update(bar, description=f"{task}: {detail}" if detail else task)
            self._bars.update(bar, completed=done, total=total, visible=True)
            self._bars.start()

    def clear(self) -> None:
        if self._bars.live.is_started:
            self._bars.stop()


class EndRequest:
    """Whether the user has asked a command that runs until stopped to end."""

    def __init__(self) -> None:
        self._made_at: float | None = None
        self._action: Callable[[], None] = lambda: None

    def is_made(self) -> bool:
        """Whether the request has come."""
        return self._made_at is not None

    def on_signal(self, action: Callable[[], None]) -> None:
        """Call this when the request comes, or now if it has."""
        self._action = action
        if self.is_made():
            action()

    def hear(self, *_: object) -> None:
        """Handle a signal. A later one interrupts as usual."""
        if self._made_at is None:
            self._made_at = time.monotonic()
            self._action()
        elif time.monotonic() - self._made_at > _ECHO_SECONDS:
            raise KeyboardInterrupt


@contextmanager
def ending_on_request() -> Iterator[EndRequest]:
    """While this lasts, the first Ctrl-C or SIGTERM only asks for an orderly end."""
    request, is_main = EndRequest(), threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = {number: signal.signal(number, request.hear) for number in numbers}
    try:
        yield request
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def clear_progress() -> None:
    """Take the bars off the terminal, so that what is printed next is not drawn over."""
    for handler in logging.getLogger("gridclear").handlers:
        if isinstance(handler, _Display):
            handler.clear()


@contextmanager
def _showing_log() -> Iterator[None]:
    log, display = logging.getLogger("gridclear"), _Display()
    level = log.level
    log.setLevel(logging.DEBUG)
    log.addHandler(display)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a bus name must not sink a finished run
    try:
        with warnings.catch_warnings():
            warnings.showwarning = display.warn  # type: ignore[assignment]
            yield
    finally:
        display.clear()
        log.removeHandler(display)
        log.setLevel(level)
