"""The command that a result records, quoted so that this platform's shell takes it."""

import shlex
import subprocess
import sys
from collections.abc import Sequence


def joined(words: Sequence[str]) -> str:
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def words_of(command: str) -> list[str]:
    """Undoes :func:`joined`. On Windows a backslash is a letter, and no name holds a quote."""
    if sys.platform != "win32":
        return shlex.split(command)
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.quotes, lexer.escape, lexer.commenters = True, '"', "", ""
    return list(lexer)
