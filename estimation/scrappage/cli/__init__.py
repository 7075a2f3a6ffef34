"""Flags in, text and files out; `jobs` does the work. Nothing heavy is imported until a command runs."""

import io
import os
import sys


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Before NumPy loads; see `one_thread`.
    from scrappage.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A class's name must not crash a console that lacks its letters.
            stream.reconfigure(errors="replace")
    app(prog_name="scrappage")
