"""`python -m rig`, for when the `rig` program is not on the PATH."""

from rig.cli import main

if __name__ == "__main__":
    main(prog_name="rig")
