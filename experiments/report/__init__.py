"""One self-contained HTML page on one run, or on several side by side."""

import base64
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from experiments.analysis.comparison import Comparison, NothingToCompareError, compare
from experiments.analysis.measured_kit import compliance_per_m2
from experiments.analysis.trim import Advice, usual_advice
from experiments.errors import ExperimentError
from experiments.figures.overlay import Overlay
from experiments.figures.plotting import figure_bytes, save_figure
from experiments.files.saving import save_file
from experiments.report.closures import closure_figure, closure_points
from experiments.report.figures import figures_of, shared_figures
from experiments.report.slides import slider_of
from experiments.report.verdict import remedy_of, verdict_of
from experiments.storage.hdf5_reader import read_run

_SLIDES_ON_A_PAGE = 80  # shared among the runs; this bounds the page's size
_EVENTS_SHOWN = 50


@dataclass(frozen=True)
class _Section:
    name: str
    comparison: Comparison
    verdict: str
    remedy: str
    advice: Advice | None
    slider: dict[str, Any]
    figures: dict[str, tuple[str, Figure]]


def write_report(
    run_paths: Sequence[Path], out_path: Path, figure_folder: Path | None = None
) -> list[str]:
    """Write the page, and into `figure_folder`, if given, each figure as PDF and SVG.

    Return a sentence on each run that shows no chain. The page names those too.
    """
    if out_path.suffix.lower() not in (".html", ".htm"):
        raise ExperimentError(f"A report is a web page. Give {out_path} the ending .html.")
    if not run_paths:
        raise ExperimentError("There is nothing to report. Name at least one run.")
    slides = max(_SLIDES_ON_A_PAGE // len(run_paths), 2)
    sections, left_out = [], []
    for path in map(Path, run_paths):
        run = read_run(path)
        try:
            sections.append(_section(path, compare(run), slides))
        except NothingToCompareError as error:
            left_out.append(f"{path.name}: {error}")
    if not sections:
        raise NothingToCompareError("\n".join(left_out))
    pages = Environment(
        loader=PackageLoader(__name__, "page"), autoescape=True, undefined=StrictUndefined
    )
    pages.filters.update(
        number=_number, svg=_svg, with_code=_with_code, compliance=compliance_per_m2
    )
    named = [(section.name, section.comparison) for section in sections]
    shared = shared_figures(named) if len(named) > 1 else {}
    points = closure_points([section.comparison for section in sections])
    closures = closure_figure(points) if len(points) > 1 else None
    page = pages.get_template("report.html").render(
        sections=sections,
        left_out=left_out,
        shared=shared,
        closures=closures,
        points=points,
        events_shown=_EVENTS_SHOWN,
    )
    save_file(out_path, page.encode("utf-8", "replace"))
    if figure_folder:
        figures = {"closure": closures} if closures else {}
        figures |= {f"all-{name}": figure for name, (_, figure) in shared.items()}
        for number, section in enumerate(sections, 1):
            figures |= {f"run{number}-{name}": fig for name, (_, fig) in section.figures.items()}
        for (name, figure), ending in product(figures.items(), ("pdf", "svg")):
            save_figure(figure, figure_folder / f"{name}.{ending}")
    return left_out


def _section(path: Path, comparison: Comparison, slides: int) -> _Section:
    advice = usual_advice(comparison)
    return _Section(
        path.name,
        comparison,
        verdict_of(comparison),
        remedy_of(comparison, advice),
        advice,
        slider_of(Overlay(comparison, path), slides),
        figures_of(comparison),
    )


def _number(value: float | None, decimals: int = 2) -> str:
    return "–" if value is None or math.isnan(value) else f"{value:.{decimals}f}"


def _with_code(text: str) -> Markup:
    """Return a sentence with what stands in backticks set as code."""
    return Markup(re.sub("`(.*?)`", r"<code>\1</code>", str(escape(text))))


def _svg(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(figure, "svg")).decode()
