"""Printing for a reader that may leave early, as `head` does."""

import os
import sys
from typing import TextIO


def show(text: object, end: str = "\n", file: TextIO | None = None) -> None:
    """Print it. A closed pipe changes neither what the command goes on to write nor its exit code."""
    try:
        print(text, end=end, file=file, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), (file or sys.stdout).fileno())
