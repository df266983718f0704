"""The codecs that pack bits, and the table of all of them. Callers wrap codes to 64 bits."""

from functools import partial
from itertools import accumulate

from . import entropy, neats, words
from .wire import M64, Input, set_bits, signed, unzigzag


def run_length(page, count):
    runs = page.varint()
    pairs = zip(page.fixed(runs), page.blocks(runs), strict=True)
    return [code for code, more in pairs for _ in range(more + 1)]


def sign(value):
    return (value > 0) - (value < 0)


def fire_lane(errors, previous, a, width):
    votes = 0
    for row, error in enumerate(errors):
        votes += row % 2 * sign(error) * sign(previous)
        previous = signed(error + (a * previous + 64 >> 7), width)
        yield previous
        if row % 8 == 7:
            a, votes = max(-128, min(128, a + votes)), 0


def sprintz(page, count, is_fire):
    width, first, step = page.uint(), page.varint(), page.signed()
    if width == 0:
        return [first + row * step for row in range(count)]
    height, lane = page.varint(), (count + 1023) // 1024 * 32
    if is_fire:
        a, starts = 16 * signed(page.uint(), 8), range(0, count, lane)
        seeds = [0, *map(unzigzag, page.fields(page.uint(), len(starts) - 1))]
    deltas = [unzigzag(error) for error in page.blocks(count)]
    if is_fire:
        lanes = (deltas[start : start + lane] for start in starts)
        lanes = [fire_lane(*pair, a, width) for pair in zip(lanes, seeds, strict=True)]
        deltas = [delta for lane in lanes for delta in lane]
    heights = ((height + total) % (1 << width) for total in accumulate(deltas))
    return [first - height + row * step + above for row, above in enumerate(heights)]


def huffman(page, count, model, seen):
    if not model:
        return sprintz(page, count, True)
    seen.add(("sprintz", "huffman"))
    byte_of, code, before = {}, 0, 0
    for length, byte in sorted(zip(Input(model).fields(4, 256), range(256), strict=True)):
        if length:
            code <<= length - before
            byte_of[length, code], code, before = byte, code + 1, length
    size, plain = page.varint(), bytearray()
    for stream in map(Input, [page.section(), page.section(), page.section(), page.rest()]):
        for _ in range(min((size + 3) // 4, size - len(plain))):
            length = code = 0
            while (length, code) not in byte_of:
                length, code = length + 1, code << 1 | stream.field(1)
            plain.append(byte_of[length, code])
    return sprintz(Input(bytes(plain)), count, True)


def elias_fano(page, count):
    partitions, least, origin_bits, end_bits = (
        page.varint(),
        page.varint(),
        page.uint(),
        page.uint(),
    )
    widths = 12, 7, origin_bits, end_bits
    descriptors = [[page.field(width) for width in widths] for _ in range(partitions)]
    payloads, codes = Input(page.rest()), []
    for last_row, low, origin, end in descriptors:
        rows = range(last_row + 1 - len(codes))
        if low == 127:
            step = payloads.field(end - payloads.bit)
            offsets = [row * step for row in rows]
        else:
            lows = [payloads.field(low) for _ in rows]
            highs = set_bits(payloads.field(end - payloads.bit))
            offsets = [(highs[row] - row << low) + lows[row] for row in rows]
        codes += (least + origin + offset for offset in offsets)
    return codes


def clock(page, count):
    whole, fraction, runs, codes = page.varint(), page.varint(), page.varint(), []
    for end, origin, phase in zip(*(page.fixed(runs) for _ in range(3)), strict=True):
        rows = range(end - len(codes))
        codes += (origin + row * whole + ((phase + row * fraction & M64) >> 32) for row in rows)
    if jittered := page.varint():
        ends, rows, least = page.fixed((count + 255) // 256), page.take(jittered), page.signed()
        for index, excess in enumerate(page.fixed(jittered)):
            codes[256 * sum(end <= index for end in ends) + rows[index]] += least + excess
    return codes


def stride(model, seen):
    def series(count):
        numbers = []
        if count:
            least, codec = model.signed(), model.uint()
            assert codec < 15
            decode = open_model(codec, model.section(), seen)
            while len(numbers) < count:
                page = decode(Input(model.section()), min(4096, count - len(numbers)))
                numbers += (least + code & M64 for code in page)
        return numbers

    rows, bits, order, spans = model.varint(), model.uint(), model.uint(), model.varint()
    pairs = zip(series(spans), series(spans), strict=True)
    lags = [lag for more, lag in pairs for _ in range(more + 1)]
    fresh, numbers = iter(series(lags.count(0))), iter(series(rows - lags.count(0)))
    width = 16 if bits <= 16 else 32 if bits <= 32 else 64
    seen |= {("stride order", order), ("stride width", width), ("lag changes", spans > 2)}
    codes, steps = [], []
    for lag in lags:
        steps.append(next(numbers) + (steps[-lag] if order == 2 else 0) if lag else 0)
        codes.append((codes[-lag] + steps[-1] if lag else next(fresh)) % (1 << width))
    return lambda page, count: codes[page.varint() :][:count]


def open_model(codec, model, seen):
    """A function from a page and its count of values to their codes."""
    if codec in (12, 13):
        return entropy.open_model(Input(model), seen)
    if codec == 15:
        return stride(Input(model), seen)
    if codec in range(7, 11):
        return partial(neats.decode, seen=seen)
    return {
        1: Input.fixed,
        2: run_length,
        3: partial(sprintz, is_fire=False),
        4: partial(sprintz, is_fire=True),
        5: partial(huffman, model=model, seen=seen),
        6: elias_fano,
        14: clock,
        20: words.tsxor,
        21: words.akumuli,
        22: partial(words.gorilla, model=model),
        23: partial(words.fpc, model=model),
        **dict.fromkeys(range(24, 28), partial(words.ammmo, seen=seen)),
    }[codec]
