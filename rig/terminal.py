"""How rig talks: results to standard output, everything else to standard error."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click


def say(message: str) -> None:
    """Tell the user something that is not the result."""
    click.echo(message, err=True)


def warn(*warnings: str) -> None:
    """Tell the user what casts doubt on a result."""
    for warning in warnings:
        say(f"Warning: {warning}")


def print_json(result: object) -> None:
    """Print one line of strict JSON."""
    click.echo(json.dumps(result, allow_nan=False))


@contextmanager
def progress(label: str, total: int | None) -> Iterator[Callable[[], None]]:
    """Show a progress bar, and give the function that advances it by one."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda: bar.advance(task)
