"""The notation: bytes, bit fields, keys, masks, fixed and blocks."""

M64 = (1 << 64) - 1
TOP = 1 << 63


def signed(value, width=64):
    value &= (1 << width) - 1
    return value - (value >> (width - 1) << width)


def unzigzag(value):
    return value >> 1 ^ -(value & 1)


def set_bits(number):
    return [place for place, bit in enumerate(reversed(bin(number))) if bit == "1"]


class Input:
    """Reads bytes and bit fields. Reading bytes skips any padding before them."""

    def __init__(self, data, start=0):
        self.data, self.bit = data, 8 * start

    @property
    def position(self):
        return (self.bit + 7) // 8

    def pad(self):
        self.bit = 8 * self.position

    def field(self, width):
        start, self.bit = self.bit, self.bit + width
        assert self.position <= len(self.data)
        word = int.from_bytes(self.data[start // 8 : self.position], "little")
        return word >> start % 8 & (1 << width) - 1

    def fields(self, width, count):
        self.pad()
        return [self.field(width) for _ in range(count)]

    def take(self, count):
        start = self.position
        self.bit = 8 * (start + count)
        return self.data[start : start + count]

    def uint(self, size=1):
        return int.from_bytes(self.take(size), "little")

    def varint(self):
        byte = self.uint()
        return byte if byte < 128 else byte - 128 + (self.varint() << 7)

    def signed(self):
        return unzigzag(self.varint())

    def section(self):
        return self.take(self.varint())

    def list(self, item):
        return [item() for _ in range(self.varint())]

    def rest(self):
        return self.take(len(self.data) - self.position)

    def mask(self, count):
        """The positions of the set bits."""
        runs, positions = self.list(lambda: (self.varint(), self.varint() + 1)), []
        for gap, length in runs:
            start = (positions[-1] + 1 if positions else 0) + gap
            positions += range(start, start + length)
        return positions if runs else set_bits(self.field(count))

    def fixed(self, count):
        least, width = self.varint(), self.uint()
        return [least + field & M64 for field in self.fields(width, count)]

    def blocks(self, count):
        is_zero = []
        for others, length in self.list(lambda: (self.varint(), self.varint())):
            is_zero += [False] * others + [True] * length
        is_zero += [False] * ((count + 7) // 8 - len(is_zero))
        palette = self.list(self.uint)
        indexes = iter(self.fields(max(0, len(palette) - 1).bit_length(), is_zero.count(False)))
        widths = [0 if zero else palette[next(indexes)] for zero in is_zero]
        return [value for width in widths for value in self.fields(width, 8)][:count]
