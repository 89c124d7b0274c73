"""Choosing the designer for a task and a method."""

from concurrent.futures import Executor
from typing import Literal

from model.design.executors import Progress
from model.design.for_kit.search import design_for_kit
from model.design.morph import design_morph
from model.design.request import Design, KitRequest, Request, Task
from model.design.write import design_write
from model.errors import ModelError
from model.paper import search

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
        return (search.morph if task == "morph" else search.write)(request, executor, progress)
    if method != "least-squares":
        raise ModelError(f"There is no method {method!r}. Use 'least-squares' or 'paper'.")
    if isinstance(request, KitRequest):
        return design_for_kit(task, request, executor, progress)
    if task == "morph":
        return design_morph(request, executor)
    return design_write(request, executor, progress)
