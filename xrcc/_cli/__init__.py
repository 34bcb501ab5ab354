"""The command `xrcc`: runs one command, and turns its errors into a line and an exit status."""

import contextlib
import errno
import logging
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from xrcc._base.errors import ConvergenceError
from xrcc._cli import parser, world
from xrcc._parallel.mpi import teamwork

FAILED, BAD_INPUT = 1, 2

# What the library advises in Python, and what a command can do instead.
_AS_OPTIONS = {
    "a level_shift, a guess, or": "--level-shift, --guess, or",
    "level_shift must": "--level-shift must",
    "a better reference from xrcc.mean_field": "a better reference",
}


def main(words: Sequence[str] | None = None) -> int:
    """Run the command that `words`, or else the process's arguments, name."""
    arguments, words = None, sys.argv[1:] if words is None else words
    with contextlib.ExitStack() as stack:
        try:
            try:
                comm = world.communicator()
            except ImportError:
                parser.parse(words)  # --help needs no MPI
                raise
            world.join(comm, stack)
            arguments = parser.parse(words)
            arguments.comm = comm if arguments.parallel else None
            status = 0
            if arguments.parallel or world.is_first(comm):
                with _reporting(arguments.quiet), teamwork(arguments.comm):
                    status = arguments.run(arguments)
            sys.stdout.flush()
        except BrokenPipeError:
            # As after `xrcc describe FILE | head`; Python would complain again on its way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status = 128 + signal.SIGPIPE
        except (Exception, KeyboardInterrupt) as error:
            status = _explain(error, arguments is not None and arguments.traceback)
    return status


def _explain(error: BaseException, in_full: bool) -> int:
    """Say what went wrong; only a fault of xrcc's own gets a traceback unasked."""
    status, message = FAILED, str(error)
    if isinstance(error, KeyboardInterrupt):
        status, message = 128 + signal.SIGINT, message or "interrupted"
    elif isinstance(error, OSError):
        status = FAILED if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else BAD_INPUT
        message = f"{error.filename}: {error.strerror}" if error.filename else message
    elif isinstance(error, ValueError | TypeError | NotImplementedError) and message:
        status = BAD_INPUT
    elif isinstance(error, MemoryError):
        message = message or "out of memory"
    elif not isinstance(error, ConvergenceError | ImportError):
        in_full = True
    if in_full:
        traceback.print_exception(error)
    print(f"xrcc: error: {_with_options(message)}", file=sys.stderr, flush=True)
    return status


def _with_options(message: str) -> str:
    for python, options in _AS_OPTIONS.items():
        message = message.replace(python, options)
    return message


@contextlib.contextmanager
def _reporting(quiet: bool) -> Iterator[None]:
    """Send the library's log and warnings to stderr, one plain line each."""

    def show(message: Any, *_: Any, **__: Any) -> None:
        print(f"xrcc: warning: {_with_options(str(message))}", file=sys.stderr, flush=True)

    logger, handler = logging.getLogger("xrcc"), logging.StreamHandler()
    level = logger.level
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
