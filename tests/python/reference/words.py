"""The codecs of raw bits: TSXor, FPC, Gorilla, Akumuli and AMMMO."""

from .wire import M64, Input, set_bits, signed, unzigzag


def tsxor(page, count):
    tags, codes = page.take(count), [0] * 128
    shapes = iter(page.take(sum(128 <= tag < 255 for tag in tags)))
    for tag in tags:
        shape = 8 if tag == 255 else next(shapes) if tag >= 128 else 0
        earlier = 0 if tag == 255 else codes[-1 - tag % 128]
        codes.append(earlier ^ page.uint(shape & 15) << 8 * (shape >> 4))
    return codes[128:]


def fpc(page, count, model):
    values, steps, p, q, codes = [0] * 1024, [0] * 1024, 0, 0, [0]
    for field in page.fields(4, count):
        predicted = codes[-1] + steps[q] & M64 if field & 8 else values[p]
        code = predicted ^ page.uint([8, 7, 6, 5, 3, 2, 1, 0][field & 7])
        values[p], steps[q] = code, code - codes[-1] & M64
        p = (p << 6 ^ (code << model[0] & M64) >> 48) % 1024
        q = (q << 2 ^ (steps[q] << model[0] & M64) >> 40) % 1024
        codes.append(code)
    return codes[1:]


def gorilla(page, count, model):
    holds_values, codes, step = page.uint(), [page.uint(8)], 0
    while len(codes) < count and not holds_values:
        ones = 0
        while ones < 4 and page.field(1):
            ones += 1
        if width := [0, 7, 9, 12, 32][ones]:
            field = page.field(width)
            step += page.field(64) if field == 2**32 - 1 else field - (2 ** (width - 1) - 1)
        codes.append(codes[-1] + step)
    while len(codes) < count:
        xor = 0
        if page.field(1):
            if page.field(1):
                leading, length = page.field(5), page.field(6) + 1
            xor = page.field(length) << 64 - leading - length
        codes.append(codes[-1] ^ (xor >> model[0] | xor << 64 - model[0] & M64))
    return codes


def akumuli(page, count):
    holds_values, codes, steps, q = page.uint(), [page.uint(8)], [0] * 128, 0
    while len(codes) < count:
        least = 0 if holds_values else page.varint()
        is_marked = page.data[page.position] == 255 and page.uint()
        for row in range(min(16, count - len(codes))):
            if is_marked:
                codes.append(codes[-1] + least & M64)
                continue
            if row % 2 == 0:
                flags = page.uint()
            flag = flags >> 4 * (row % 2) & 15
            if not holds_values:
                codes.append(codes[-1] + least + int.from_bytes(page.take(flag), "big") & M64)
                continue
            length = (flag & 7) + 1
            xor = page.uint(length) << (64 - 8 * length if flag & 8 else 0)
            codes.append(codes[-1] + steps[q] & M64 ^ xor)
            steps[q] = codes[-1] - codes[-2] & M64
            q = (q << 4 ^ (steps[q] * 0x9E3779B97F4A7C15 & M64) >> 57) % 128
    return codes


def bitmask(source, field, shift=0):
    return sum(source.field(8) << 8 * (place + shift) for place in set_bits(field))


def zeros(source, field):
    return source.field(8 * ((field & 7) + 1)) << 8 * (field >> 3)


def ammmo_timestamps(page, count):
    codes = [page.uint(8) for _ in range(min(2, count))]
    changes, step = page.fields(1, count - len(codes)), codes[-1] - codes[0]
    page.pad()
    for has_changed in changes:
        if has_changed:
            if page.field(1):
                change = page.field(3)
            elif page.field(1):
                change = page.field(6)
            else:
                change = (bitmask if page.field(1) else zeros)(page, page.field(5))
            step += unzigzag(change) + (unzigzag(change) >= 0)
        codes.append(codes[-1] + step)
    return codes


def ammmo(page, count, seen):
    if not page.uint():
        return ammmo_timestamps(page, count)
    setting = Input(page.take(3))
    mode, t1, t2, t3, o, o2, o3, sign, m = map(setting.field, [2, 3, 3, 3, 3, 1, 1, 1, 3])
    seen.add(("mode", mode))

    def masked(source, field):
        return bitmask(source, field, m)

    def pair(source, field):
        return masked(source, field)

    def offset(size, shift):
        def read(source, field):
            value = field | source.uint(size - 1) << 8 - size
            return (signed(value, 7 * size) if sign else value) << 8 * max(0, shift)

        return read

    offsets = [(t2, offset(1, o)), (t2, offset(2, o - o2)), (t2, offset(3, o - o2 - o3))]
    choices = [
        [(t1, masked), (t2, masked), (t3, masked)],
        [(t1, masked), (t2, pair), (t3, masked)],
        offsets,
        [(t1, offset(1, o)), (t2, pair), (t3, masked)],
    ][mode] + [(t1, zeros)]
    prefixes = ["00", "01", "10", "11"] if mode < 2 else ["1", "01", "000", "001"]
    codes, step, shared = [page.uint(8)], 0, None
    for differs in page.fields(1, count - 1):
        last = code = codes[-1]
        if differs:
            byte = page.uint() if shared is None else shared
            which = next(at for at in range(4) if f"{byte:08b}".startswith(prefixes[at]))
            transform, coding = choices[which]
            shared = byte if coding is pair and shared is None else None
            r = coding(page, byte & 255 >> len(prefixes[which])) & M64
            steps = [r, -r, (last ^ r) - last, step + r, step - r, step ^ r]
            code = last + steps[transform] & M64
        codes.append(code)
        step = code - last & M64
    return codes
