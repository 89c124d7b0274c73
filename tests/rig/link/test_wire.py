from hypothesis import given
from hypothesis import strategies as st

from rig.link import wire

MESSAGES = st.builds(
    wire.Message, st.integers(0, wire.NUMBERS - 1), st.text("ABCOK 0123456789", max_size=30)
)


@given(st.lists(st.tuples(st.binary(max_size=80), MESSAGES), max_size=5), st.integers(1, 70))
def test_every_message_is_found_among_garbage_however_the_bytes_arrive(parts, chunk):
    stream = b"".join(garbage + wire.encode(wire.REPLY, message) for garbage, message in parts)
    decoder = wire.Decoder(wire.REPLY)
    pieces = (stream[start : start + chunk] for start in range(0, len(stream), chunk))
    assert [found for piece in pieces for found in decoder.feed(piece)] == [m for _, m in parts]


@given(MESSAGES, st.integers(0, 1000), st.integers(0, 7))
def test_a_flipped_bit_never_gives_another_message(message, place, bit):
    line = bytearray(wire.encode(wire.REPLY, message))
    line[place % len(line)] ^= 1 << bit
    assert wire.Decoder(wire.REPLY).feed(bytes(line)) == []


def test_the_checksum_is_ccitt_false():
    assert wire._checksum(b"123456789") == 0x29B1  # the catalogued check value
