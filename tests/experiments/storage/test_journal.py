import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.errors import ExperimentError
from experiments.storage.journal import Journal, read_records

FIRST_BYTES = 8 + len(b"first")


def append(path, *payloads):
    journal = Journal(path)
    for payload in payloads:
        journal.append(payload)
    journal.close()
    return path.read_bytes()


@pytest.mark.parametrize("tail", [b"", bytes(40)], ids=["cut", "zero-filled"])
def test_a_journal_cut_at_any_byte_of_its_last_record_keeps_the_rest(tmp_path, tail):
    path = tmp_path / "journal"
    whole = append(path, b"first", b"second")
    for kept in range(FIRST_BYTES, len(whole)):
        path.write_bytes(whole[:kept] + tail)
        append(path, b"third")
        assert list(read_records(path)) == [b"first", b"third"]


@pytest.mark.parametrize("place", range(FIRST_BYTES))
def test_damage_before_a_good_record_is_never_taken_for_a_torn_end(tmp_path, place):
    path = tmp_path / "journal"
    damaged = bytearray(append(path, b"first", b"second", b"third"))
    damaged[place] ^= 0x41
    path.write_bytes(damaged)
    with pytest.raises(ExperimentError, match="damaged in its middle"):
        Journal(path)
    assert path.read_bytes() == damaged


@given(st.lists(st.binary(min_size=1, max_size=40), max_size=4), st.binary(max_size=40))
def test_whatever_follows_the_last_record_is_dropped(tmp_path_factory, payloads, garbage):
    path = tmp_path_factory.mktemp("garbage") / "journal"
    path.write_bytes(append(path, *payloads) + garbage)
    assert list(read_records(path)) == payloads


def test_a_growing_record_is_readable_at_once_and_synced_once(tmp_path, monkeypatch):
    path, syncs = tmp_path / "journal", []
    journal = Journal(path)
    monkeypatch.setattr("os.fsync", lambda descriptor: syncs.append(list(read_records(path))))
    for letter in (b"a", b"b", b"c"):
        journal.extend(b">", letter)
    assert (list(read_records(path)), syncs) == ([b">abc"], [])
    journal.append(b"step")
    journal.extend(b">", b"d")
    journal.close()
    assert syncs == [[b">abc"], [b">abc", b"step"]]
    assert list(read_records(path)) == [b">abc", b"step", b">d"]


@pytest.mark.parametrize("writes", [1, 2])
def test_ctrl_c_while_a_record_grows_damages_nothing(tmp_path, writes):
    path = tmp_path / "journal"
    journal, done = Journal(path), []
    journal.extend(b">", b"kept")

    def write_then_interrupt(place, content):
        done.append(Journal._write(journal, place, content))
        if len(done) == writes:
            raise KeyboardInterrupt

    journal._write = write_then_interrupt
    with pytest.raises(KeyboardInterrupt):
        journal.extend(b">", b" and cut short")
    assert next(read_records(path)).startswith(b">kept")
    journal.append(b"end")
    journal.close()
    assert list(read_records(path)) == [b">kept", b"end"]
