"""The command line. It imports nothing heavy before a command runs."""

import os
import sys
import traceback
from collections.abc import Sequence

from statedep.cli import fit, lookup, regression, replicate, run, solve
from statedep.cli.parser import Commands
from statedep.sims.running.interrupts import interruptible
from statedep.system.collector import run_as_command

BAD_INPUT, FAILED, INTERRUPTED = 2, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if argv is None:
        run_as_command()
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")  # idle threads spin for 2^20 cycles, not 2^28
    try:
        with interruptible():
            return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        print("\nstatedep: interrupted. The same command goes on where this one stopped.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        return _explain(error)


def _dispatch(words: list[str]) -> int:
    commands = Commands()
    for module in (replicate, run, solve, regression, fit, lookup):
        module.register(commands)
    if not words or words[0].startswith("-"):
        commands.top.parse_args(words or ["--help"])
    if words[0] not in commands.parsers:
        from statedep.panels.errors import unknown

        raise unknown("command", words[0], commands.parsers)
    arguments = commands.parsers[words[0]].parse(words[1:])
    try:
        return int(arguments.action(arguments) or 0)
    except SystemExit as error:  # its code could be 1, which means that results changed
        raise RuntimeError(f"The code that was run called sys.exit({error.code!r}).") from error


def _explain(error: Exception) -> int:
    """Say what went wrong, and return the exit code."""
    from statedep.panels.errors import InputError, StatedepError

    if isinstance(error, StatedepError):
        print(f"statedep: error: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    if isinstance(error, OSError):
        print(f"statedep: error: {error}. Nothing stored is lost: fix that and run the same command.", file=sys.stderr)
        return BAD_INPUT if isinstance(error, PermissionError | NotADirectoryError | FileNotFoundError) else FAILED
    if isinstance(error, MemoryError):
        print("statedep: error: out of memory. Nothing stored is lost: the same command goes on.", file=sys.stderr)
    else:
        traceback.print_exception(error)
    return FAILED
