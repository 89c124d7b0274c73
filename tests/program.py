"""Running the `rig` program in this process."""

from click.testing import CliRunner

from rig.cli import main


def run_rig(*args, ok=True):
    """Return click's result. `ok=False` expects a refusal; a traceback always fails."""
    result = CliRunner().invoke(main, [str(arg) for arg in args], catch_exceptions=False)
    assert (result.exit_code == 0) == ok, result.output
    return result
