"""Mappings: from codes to keys."""

import struct

from . import codecs
from .wire import M64, TOP, Input, unzigzag

WIDTHS = [8, 16, 32, 64, 8, 16, 32, 64, 16, 32, 64]
F32, F64 = 9, 10


def key_of_bits(bits, number_type):
    width = WIDTHS[number_type]
    bits, sign = bits % (1 << width), 1 << width - 1
    if number_type < 4:
        return (bits ^ sign) - sign + TOP
    return bits if number_type < 8 else bits ^ (2 * sign - 1 if bits & sign else sign)


def bits_of_key(key, number_type):
    sign = 1 << WIDTHS[number_type] - 1
    if number_type < 8:
        return (key - TOP if number_type < 4 else key) % (2 * sign)
    return key ^ (sign if key & sign else 2 * sign - 1)


def key_of_float(value, number_type):
    packed = struct.pack("<f" if number_type == F32 else "<d", value)
    return key_of_bits(int.from_bytes(packed, "little"), number_type)


def single(key):
    return struct.unpack("<f", struct.pack("<I", bits_of_key(key, F32)))[0]


def open_header(header, codec, seen):
    """A function from a page and its count of values to their keys."""
    number_type, tag = header.take(2)
    form = tag & 127
    is_decimal = form in (2, 3, 6, 7, 8, 9, 10, 11)
    exponent = header.uint() if is_decimal and form < 10 else 0
    step, phase = struct.unpack("<dd", header.take(16)) if form >= 8 else (None, None)
    lowest = 10 ** (header.uint() - 1) if form in (6, 7) else None
    ranks = []
    if form == 4:
        count, ranks_codec = header.varint(), header.uint()
        read_ranks = open_header(Input(header.section()), ranks_codec, seen)
        while len(ranks) < count:
            ranks += read_ranks(Input(header.section()), min(4096, count - len(ranks)))
    least = header.signed() & M64 ^ (TOP if is_decimal or form == 0 and number_type < 4 else 0)
    divisor, _greatest = header.varint(), header.varint()
    decode = codecs.open_model(codec, header.rest(), seen)
    seen |= {("form", form), ("codec", codec), ("number", number_type)}

    def key_of(code):
        integer = least + code * divisor & M64
        if form == 1:
            return key_of_float(single(integer), F64)
        if not is_decimal:
            return ranks[integer] if ranks else key_of_bits(code, number_type) if form else integer
        units = integer - TOP
        if lowest:
            decades = max(0, (abs(units) - lowest) // (9 * lowest))
            units = (abs(units) - 9 * lowest * decades) * 10**decades * (-1 if units < 0 else 1)
        if step:
            units = float(units) * step + phase
            units = round(units) if form < 10 else units
        value = float(units) / float(10**exponent)
        return key_of_float(single(key_of_float(value, F32)) if form % 2 else value, number_type)

    def read_page(page, count):
        exceptions, corrections = (page.section(), page.section()) if tag & 128 else (b"", b"")
        keys = [key_of(code & M64) for code in decode(Input(page.rest()), count)]
        if corrections:
            seen.add(("patch", "corrections"))
            changes = map(unzigzag, Input(corrections).blocks(count))
            keys = [key + change & M64 for key, change in zip(keys, changes, strict=True)]
        if exceptions:
            seen.add(("patch", "exceptions"))
            source = Input(exceptions)
            positions, gaps = source.mask(count), source.list(source.varint)
            for position, index in zip(positions, source.fixed(len(positions)), strict=True):
                keys[position] = sum(gaps[: index + 1])
        return keys

    return read_page
