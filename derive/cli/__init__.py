"""The command line. It exits with 0, with 1 if it finds a difference, or with 2 on bad input."""

import os
import signal
import sys
from collections.abc import Sequence

from derive.cli.arguments import parse_arguments


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command, and turns a user's mistake into a message."""
    arguments = parse_arguments(argv)
    try:
        # Imported late, so that --help and a wrong option do not wait for sympy.
        from derive.cli import generate, review

        run = getattr(review, arguments.command) if arguments.command else generate.run
        status: int = run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except (ValueError, OSError, MemoryError) as error:
        cause = str(error)
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        print(f"derive: error: {cause or 'out of memory'}", file=sys.stderr)
        return 2
    return status
