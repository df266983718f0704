"""The Arrow container, the index and chunks."""

import base64
import json
import struct
import zlib
from dataclasses import dataclass

import pyarrow as pa

from . import numbers
from .wire import M64, TOP, Input

# The number types of the formats of Arrow's C data interface.
FORMATS = dict(zip("csilCSILefg", range(11), strict=True)) | {"b": 4, "tdD": 2, "tdm": 3}


class Table:
    """Just enough of a flatbuffer to find the schema and the metadata."""

    def __init__(self, data, pointer):
        self.data, self.start = data, pointer + struct.unpack_from("<I", data, pointer)[0]

    def pointer(self, number):
        slots = self.start - struct.unpack_from("<i", self.data, self.start)[0]
        if 4 + 2 * number >= struct.unpack_from("<H", self.data, slots)[0]:
            return None
        offset = struct.unpack_from("<H", self.data, slots + 4 + 2 * number)[0]
        return self.start + offset if offset else None

    def vector(self, number):
        if self.pointer(number) is None:
            return 0, 0
        start = Table(self.data, self.pointer(number)).start
        return start + 4, struct.unpack_from("<I", self.data, start)[0]

    def text(self, number):
        start, length = self.vector(number)
        return self.data[start : start + length]

    def tables(self, number):
        start, length = self.vector(number)
        return [Table(self.data, start + 4 * index) for index in range(length)]

    def metadata(self, number):
        return {pair.text(0): pair.text(1) for pair in self.tables(number)}


@dataclass
class Stats:
    nulls: int
    has_nan: bool
    bounds: tuple | None
    total: float | int | None


class StatsSeries:
    def __init__(self, number_type, places=None):
        self.type, self.places = number_type, places
        self.origin = TOP if places is not None or number_type in range(4) else 0
        self.least = self.origin

    def read(self, source, rows):
        flags = source.uint()
        nulls, bounds, total = source.varint() if flags & 4 else 0, None, None
        if flags & 2 and self.type is None:
            bounds = source.section(), source.section()
        elif flags & 2:
            self.least = self.least + source.signed() & M64
            bounds = self.least, self.least + source.varint()
            if self.places is not None:
                values = ((key - TOP) / 10**self.places for key in bounds)
                bounds = tuple(numbers.key_of_float(value, 10) for value in values)
        if flags & 64 and self.places is None and self.type in (8, 9, 10):
            (total,) = struct.unpack("<d", source.take(8))
        elif flags & 64:
            total = source.varint() + (rows - nulls) * (self.least - self.origin)
            total = total if self.places is None else total / 10**self.places
        return Stats(nulls, bool(flags & 24), bounds, total)


def varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def number_type_of(description):
    """`None` for text. Types that are described by an IPC schema are beyond this reader."""
    code = json.loads(description)["format"]
    return 3 if code.startswith("ts") else FORMATS.get(code)


class File:
    """`columns` maps names to values: the bits of numbers, the bytes of text, or `None`.

    `seen` is the parts of the format that were met. `sums` is each column's, from the root.
    `checksums` is where each is stored, and the bytes that it covers, inner ones first. Places
    beyond the end of the file are in `root`.
    """

    def __init__(self, data):
        self.data, self.seen, self.checksums = data, set(), []
        assert data.endswith(b"ARROW1")
        footer = Table(data[-10 - struct.unpack_from("<I", data, len(data) - 10)[0] : -10], 0)
        metadata = footer.metadata(4)
        assert metadata[b"timepack.version"] == b"1"
        fields = Table(footer.data, footer.pointer(1)).tables(1)
        fields = [(one.text(0), one.metadata(6).get(b"ARROW:extension:metadata")) for one in fields]
        fields = [field for field in fields if field[1] is not None]
        self.description = b"".join(varint(len(text)) + text for field in fields for text in field)
        self.columns = {name.decode(): [] for name, _ in fields}
        self.sums = dict.fromkeys(self.columns, 0)
        self.root = base64.b64decode(metadata[b"timepack.root"])
        self.read_root([number_type_of(description) for _, description in fields])

    def read_root(self, types):
        root = Input(self.data + self.root, len(self.data))
        assert root.uint(4) == zlib.crc32(self.description + self.root[4:])
        assert not root.list(root.section)
        root.take(16)
        root.list(lambda: (root.section(), root.take(16)))
        root.list(lambda: (root.section(), root.section()))
        _time, _series, _order = (root.list(root.varint) for _ in range(3))
        root.list(lambda: (root.varint(), root.take(8)))
        series = [StatsSeries(number_type) for number_type in types]
        for _stripe in range(root.varint()):
            chunk_rows, start, end = root.list(lambda: 65536 - root.varint()), 0, 0
            for name, stats in zip(self.columns, series, strict=True):
                start += root.varint()
                first = end + root.varint()
                end = first + root.varint()
                self.read_entries(name, Input(self.data, first), start, chunk_rows, stats.type)
                self.check(root, first, end)
                self.sums[name] += stats.read(root, sum(chunk_rows)).total or 0

    def check(self, source, start, end):
        self.checksums.append((source.position, start, end))
        assert source.uint(4) == zlib.crc32(self.data[start:end])

    def read_entries(self, name, entries, start, chunk_rows, number_type):
        series = StatsSeries(number_type)
        for rows in chunk_rows:
            length, _directory_length = entries.varint(), entries.varint()
            values, listing = self.read_chunk(start)
            self.check(entries, *listing)
            entries.uint()
            assert series.read(entries, rows).nulls == values.count(None) and len(values) == rows
            self.columns[name] += values
            start += length

    def read_chunk(self, start):
        source = Input(self.data, start + 4)
        length = source.varint()
        listing = source.position, source.position + length
        end = listing[1]

        def part():
            nonlocal end
            first, end = end, end + source.varint()
            if end > first:
                self.check(source, first, end)
            return Input(self.data[first:end])

        layout, number_type, codec, places = source.take(4)
        self.seen.add(("layout", layout))
        rows, header = source.varint(), part()
        texts = self.read_dictionary(header) if layout == 2 else None
        read_page = numbers.open_header(header, codec, self.seen)
        series, values = StatsSeries(number_type, places - 1 if places else None), []
        for first_row in range(0, rows, 4096):
            count, page = min(4096, rows - first_row), part()
            stats = series.read(source, count)
            valid = page.mask(count) if 0 < stats.nulls < count else range(count - stats.nulls)
            if stats.bounds and stats.bounds[0] == stats.bounds[1] and not stats.has_nan:
                keys = [stats.bounds[0]] * len(valid)
            else:
                keys = read_page(page, len(valid)) if valid else []
            found = (texts[key] if texts else numbers.bits_of_key(key, number_type) for key in keys)
            by_row = dict(zip(valid, found, strict=True))
            values += map(by_row.get, range(count))
        self.check(Input(self.data, start), *listing)
        return values, listing

    def read_dictionary(self, header):
        form, listing = header.uint(), header.section()
        self.seen.add(("dictionary", form))
        if form & 1:
            # Python's own library has no zstd before 3.14.
            listing = pa.CompressedInputStream(pa.BufferReader(listing), "zstd").read()
        source = Input(listing)
        count, entries = source.varint(), [b""]
        shared = [source.varint() if form & 2 else 0 for _ in range(count)]
        for start, length in [(start, source.varint()) for start in shared]:
            entries.append(entries[-1][:start] + source.take(length))
        return entries[1:]
