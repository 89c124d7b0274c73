from rig.link import flash


def test_flash_without_tools_writes_the_sketch_and_spares_edits(rig, monkeypatch, tmp_path):
    monkeypatch.setattr(flash.shutil, "which", lambda _: None)
    assert "Nothing was uploaded" in rig("flash").stderr
    sketch = tmp_path / "scissor_rig" / "scissor_rig.ino"
    assert "void loop()" in sketch.read_text(encoding="utf-8")
    sketch.write_text("// mine", encoding="utf-8")
    assert "differs" in rig("flash", ok=False).stderr
    assert sketch.read_text(encoding="utf-8") == "// mine"


def test_flash_does_not_guess_between_two_boards(rig, plug_in, monkeypatch):
    plug_in(a=0x1A86, b=0x0403)
    monkeypatch.setattr(flash, "can_flash", lambda: True)
    assert "--port" in rig("flash", ok=False).stderr


def test_flash_falls_back_to_the_old_bootloader(monkeypatch):
    boards = []

    def arduino_cli(command, folder=None):
        boards.append((command[1], command[command.index("--fqbn") + 1].partition("=")[2]))
        return "not in sync" if boards[-1] == ("upload", "atmega328") else None

    monkeypatch.setattr(flash.shutil, "which", lambda name: name == "arduino-cli")
    monkeypatch.setattr(flash, "_run", arduino_cli)
    flash.flash("COM3", list(flash.BOOTLOADERS), print)
    assert boards == [("compile", "atmega328"), ("upload", "atmega328"), ("upload", "atmega328old")]
