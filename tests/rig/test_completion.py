import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("rig sw", "sweep"),
        ("rig calibrate ca", "camera"),
        ("rig sweep --dr", "--dry-run"),
        ("rig sweep --protocol flo", "flower.yaml"),
    ],
)
def test_bash_completes(tmp_path, typed, offered):
    script = (
        f'eval "$(_RIG_COMPLETE=bash_source rig)"; COMP_WORDS=({typed}); '
        f'COMP_CWORD={typed.count(" ")}; _rig_completion rig; echo "${{COMPREPLY[@]}}"'
    )
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = subprocess.check_output(["bash", "-c", script], env=os.environ | path, cwd=tmp_path)
    assert printed.decode().split() == [offered]
