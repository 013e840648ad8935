"""`bpmesh report`."""

from pathlib import Path
from typing import Annotated

import typer

from bpmesh.cli.terminal import say


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="The folder of a run, comparison or study.")
    ],
) -> None:
    """Write report.html into a folder of results: one page that works offline.

    \b
    Example:
      bpmesh run --out runs/first
      bpmesh report runs/first
    """
    from bpmesh.report.writer import write_report

    say(str(write_report(folder)))
