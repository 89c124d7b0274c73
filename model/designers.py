"""Choosing the designer for a task and a method."""

from concurrent.futures import Executor
from typing import Literal

from model.design.request import Design, KitRequest, Request, Task
from model.design.search import find_design
from model.errors import ModelError
from model.executors import Progress

Method = Literal["least-squares", "paper"]


def design(
    task: Task,
    request: Request,
    method: Method = "least-squares",
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Design:
    """Return the best chain that this method finds."""
    if method == "paper":
        if isinstance(request, KitRequest):
            raise ModelError("The paper's method knows no loads. Leave out --method, or --kit.")
        from model.paper import search  # whose splines and filters are slow to import

        return (search.morph if task == "morph" else search.write)(request, executor, progress)
    if method != "least-squares":
        raise ModelError(f"There is no method {method!r}. Use 'least-squares' or 'paper'.")
    return find_design(task, request, executor, progress)
