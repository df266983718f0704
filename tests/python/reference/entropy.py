"""The entropy codecs."""

from .wire import M64, Input, signed, unzigzag


def number(source, order=0):
    zeros = 0
    while not source.field(1):
        zeros += 1
    high = zeros and 1 << zeros - 1 | source.field(zeros - 1)
    return high << order | source.field(order)


def ascending(source, first=unzigzag):
    values = []
    for _ in range(number(source)):
        field = number(source)
        values.append(values[-1] + field + 1 if values else first(field))
    return values


def bin_of(symbol_class, precision):
    index = max(symbol_class, -symbol_class - 1)
    width = max(0, (index >> precision) - 1)
    nearest = index - (width << precision) << width
    return (-nearest - 2**width if symbol_class < 0 else nearest), width


def read_weights(source, count):
    weights = [0]
    while len(weights) <= count:
        field = number(source, min(4, max(0, weights[-1].bit_length() - 1)))
        weights.append(weights[-1] + unzigzag(field) if weights[-1] else field)
        if not weights[-1]:
            weights += [0] * number(source)
    return weights[1:]


def power(quarters):
    value = 2.0 ** (quarters // 4)
    for _ in range(quarters % 4):
        value *= 1.189207115002721
    return value


def read_ladder(source, bins, seen):
    foot, rungs, spacing, sharing, is_signed = (number(source) for _ in range(5))
    seen.add(("ladder is signed", is_signed))
    signs, sizes = 1 + is_signed, [power(foot) / 16]
    while len(sizes) < rungs:
        sizes.append(sizes[-1] * power(2**spacing))
    after = [[] for _ in range(rungs * signs)]
    for least, width in bins:
        middle, to = float(least) + float(2**width - 1) / 2, 0
        for rung, size in enumerate(sizes):
            mean = size + (abs(middle) - size) * [0.125, 0.22, 0.4, 0.65, 0.9][spacing]
            while to + 1 < rungs and sizes[to] * sizes[to + 1] < mean * mean:
                to += 1
            for sign in range(signs):
                next_sign = sign if middle == 0 else int(is_signed and middle < 0)
                after[rung * signs + sign].append(to * signs + next_sign)
    lists = [(state // signs >> sharing) * signs + state % signs for state in range(len(after))]
    return lists, after


def read_context(source, bins, seen):
    """Each state's list of weights, and the state that it goes to after each symbol."""
    kind = number(source)
    seen.add(("context", kind))
    if kind == 1:
        return read_ladder(source, bins, seen)
    marked = ascending(source, int) if kind == 2 else []
    after = [marked.index(symbol) + 1 if symbol in marked else 0 for symbol in range(len(bins))]
    return list(range(len(marked) + 1)), [after] * (len(marked) + 1)


def table(weights, after, bits):
    mass, room, shares = sum(weight**2 for weight in weights), 2**bits, {}
    for weight, symbol in sorted((weight, symbol) for symbol, weight in enumerate(weights)):
        if weight:
            shares[symbol] = max(1, (weight**2 * room + mass // 2) // mass)
            mass, room = mass - weight**2, room - shares[symbol]
    shares, copies = shares or {0: room}, []
    for symbol, share in shares.items():
        gap = 2 ** (bits + 16) // share
        copies += ((copy * gap + gap // 2 >> 16, symbol) for copy in range(share))
    for _, symbol in sorted(copies):
        width = bits + 1 - shares[symbol].bit_length()
        yield symbol, width, (after[symbol] - 1 << bits) + (shares[symbol] << width)
        shares[symbol] += 1


def open_coder(description, seen):
    source = Input(description)
    centre, precision = unzigzag(number(source)), number(source)
    bins = [bin_of(symbol_class, precision) for symbol_class in ascending(source)]
    literals = ascending(source)
    seen.add(("has literals", bool(literals)))
    bins += [(literal, 0) for literal in literals]
    lists, after = read_context(source, bins, seen)
    bits = number(source)
    weights = [read_weights(source, len(bins)) for _ in range(lists[-1] + 1)]
    tables = (table(weights[which], row, bits) for which, row in zip(lists, after, strict=True))
    slots = [slot for one in tables for slot in one]

    def read_stream(page, count):
        states, rows = page.fields((len(slots) - 1).bit_length(), 8), count // 8
        turns = [(lane, lane * rows + row) for row in range(rows) for lane in range(8)]
        symbols = [0] * count
        for lane, row in turns + [(7, row) for row in range(8 * rows, count)]:
            symbols[row], width, base = slots[states[lane]]
            states[lane] = base + page.field(width)
        page.pad()
        return [signed(centre + bins[one][0] + page.field(bins[one][1])) for one in symbols]

    return read_stream


def predict(predictor, first, residuals, lag, shift, taps):
    values, recent, slope, step, steps = [first], [first] * 16, 0, 0, []
    for residual in residuals:
        value, slope = values[-1] + residual, slope + residual
        if predictor == 0:
            value = residual
        elif predictor == 2:
            value = values[-1] + slope
        elif predictor == 6:
            step += slope
            value = values[-1] + step
        elif predictor == 3 and len(values) >= lag:
            value = values[-lag] + residual
        elif predictor == 4:
            total = sum(tap * step for tap, step in zip(taps, reversed(steps), strict=False))
            value += signed(512 + total, 32) >> 10 << shift
            steps.append(signed(value - values[-1]) >> shift)
        elif predictor == 5:
            picked = recent.pop(residual if 0 <= residual < 16 else 15)
            value = picked if 0 <= residual < 16 else value - 15 * (residual > 0)
            recent.insert(0, value)
        values.append(value & M64)
    return values


def open_model(model, seen):
    predictor = model.uint()
    shift, taps = (model.uint(), model.list(model.signed)) if predictor == 4 else (0, [])
    read_residuals, unit = open_coder(model.section(), seen), model.varint()
    if unit:
        offset, read_remainders = model.varint(), open_coder(model.section(), seen)
    seen |= {("predictor", predictor), ("has a unit", unit > 0)}

    def decode(page, count):
        first, divisor = page.varint(), page.varint()
        lag = page.varint() if predictor == 3 else 1
        residuals = read_residuals(page, count - 1)
        values = predict(predictor, first // divisor, residuals, lag, shift, taps)
        codes = [value * divisor + first % divisor for value in values]
        if unit:
            pairs = zip(codes, read_remainders(page, count), strict=True)
            codes = [code * unit - offset + remainder for code, remainder in pairs]
        return codes

    return decode
