"""Arguments in, files out; no statistics. Nothing heavy is imported until a command runs."""

import io
import sys


def main() -> None:
    from scrappage.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(
                errors="replace"
            )  # A class's name must not crash a console that lacks its letters.
    app(prog_name="scrappage")
