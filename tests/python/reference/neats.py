"""The NeaTS codecs."""

import math
from itertools import accumulate, pairwise

from .wire import Input, set_bits, unzigzag

LN_2 = 0.6931471805599453
EXP2 = list(accumulate(range(1, 12), lambda term, power: term * LN_2 / power, initial=1.0))
LOG2 = [2 / LN_2 / (2 * power + 1) for power in range(9)]


def series(terms, x):
    total = 0.0
    for term in reversed(terms):
        total = total * x + term
    return total


def exp2(x):
    x = max(-256.0, min(256.0, x))
    return math.ldexp(series(EXP2, x - round(x)), round(x))


def log2(x):
    exponent = math.frexp(x * math.sqrt(2))[1] - 1
    mantissa = math.ldexp(x, -exponent)
    z = (mantissa - 1) / (mantissa + 1)
    return exponent + z * series(LOG2, z * z)


# A term's value, and its bits at a row of `r` bits.
PLAIN = (lambda x: x, lambda r: r)
SQUARE = (lambda x: x * x, lambda r: 2 * r)
CUBE = (lambda x: x * x * x, lambda r: 3 * r)
ROOT = (math.sqrt, lambda r: (r + 1) // 2)
LOG = (lambda x: log2(x + 1), lambda r: 4)
TERMS = [[], [PLAIN], [PLAIN, SQUARE], [ROOT], [PLAIN], [SQUARE], [LOG], [LOG]]
TERMS += [[PLAIN, CUBE], [SQUARE, CUBE], [PLAIN, SQUARE]]


def ascending(page, count, most):
    low = max(0, most.bit_length() - (count + count // 2).bit_length())
    page.pad()
    highs = set_bits(page.field(count + (most >> low) + 1))
    return [
        (highs[index] - index << low) + one for index, one in enumerate(page.fields(low, count))
    ]


def trend(kind, rows, parameter):
    terms, has_amplitude = TERMS[kind], kind in (4, 7, 10)
    fields = [unzigzag(parameter()) for _ in terms]
    shift = parameter() if kind >= 3 else 0
    size, growth = (parameter(), parameter()) if has_amplitude else (0, 0)
    extra = size.bit_length() + 1 if has_amplitude else len(terms) - 2
    row_bits = (shift + rows - 1).bit_length()

    def f(x):
        total = 0.0
        for (value, bits), field in zip(terms, fields, strict=True):
            total += value(float(x)) * math.ldexp(field, -bits(row_bits) - extra)
        return exp2(total) * math.ldexp(size, -growth) if has_amplitude else total

    return [round(f(shift + row) - f(shift)) for row in range(rows)]


def decode(page, count, seen):
    fragments, least, span, bits = (page.varint() for _ in range(4))
    kind_bits, width_bits, size_bits, _is_sorted = Input(page.take(2)).fields(3, 4)
    starts, offsets = ascending(page, fragments + 1, count), ascending(page, fragments, bits)
    source, codes = Input(page.rest()), []
    for (start, end), offset in zip(pairwise(starts), offsets, strict=True):
        assert source.bit == offset
        kind, width = source.field(kind_bits), source.field(width_bits)
        seen.add(("kind", kind))
        coarse, band = max(0, width - 6), 2 ** min(width, 6) - 1
        level = source.field(min(64, ((span >> coarse) + band).bit_length()))
        phase = source.field(2 if kind else 0)
        for moved in trend(kind, end - start, lambda: source.field(source.field(size_bits))):
            steps = level - band + (moved + phase >> 2)
            codes.append(least + (steps << coarse) + source.field(width))
    return codes
