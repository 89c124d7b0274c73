import pytest

from experiments.errors import ExperimentError
from experiments.figures.plotting import literal, new_figure, save_figure


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?")]
)
def test_a_figure_with_awkward_text_is_saved(tmp_path, ending, start):
    figure, axes = new_figure()
    axes.plot([0, 1], label=literal(r"_run $\nonsense$"))
    assert len(axes.legend().get_texts()) == 1
    save_figure(figure, file := tmp_path / "größe" / f"plot.{ending}")
    assert file.read_bytes().startswith(start)


def test_an_unknown_ending_is_refused(tmp_path):
    with pytest.raises(ExperimentError, match=r"\.png"):
        save_figure(new_figure()[0], tmp_path / "plot.doc")
