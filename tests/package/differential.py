"""differential.py LIBRARY spkl|mkl: makes the same seeded calls on either library and judges them by dense arithmetic.

SPKL must always agree. MKL must agree except where docs/classic.md says that it does not.
"""

import collections
import ctypes
import itertools
import sys

import numpy as np

LIBRARY = ctypes.CDLL(sys.argv[1])
IS_MKL = sys.argv[2] == "mkl"
TYPES = {"s": np.float32, "d": np.float64, "c": np.complex64, "z": np.complex128}
rng = np.random.default_rng(1)
wrong = collections.Counter()
calls = 0


def ints(values):
    return np.array(values, np.int32).reshape(-1)


def call(name, *arguments):
    global calls
    calls += 1
    held = [ints(a) if isinstance(a, (int, list)) else a.encode() if isinstance(a, str) else a for a in arguments]
    getattr(LIBRARY, name)(*[ctypes.c_void_p(a.ctypes.data) if isinstance(a, np.ndarray) else a for a in held])


def judge(case, found, expected, known_in_mkl=False):
    tolerance = 1e-4 if found.dtype in (np.float32, np.complex64) else 1e-12
    if not np.allclose(found, expected, tolerance, tolerance) and not (IS_MKL and known_in_mkl):
        wrong[case] += 1


def random(p, *shape):
    values = rng.uniform(-1, 1, shape) + (1j * rng.uniform(-1, 1, shape) if p in "cz" else 0)
    return values.astype(TYPES[p])


def sparse(p, m, k):
    return (random(p, m, k) * (rng.random((m, k)) < 0.4) / 4 + 2 * np.eye(m, k)).astype(TYPES[p])


def csr(a, base=1):
    i, j = np.nonzero(a)
    return [a[i, j].copy(), ints(j + base), ints(np.searchsorted(i, range(len(a) + 1)) + base)]


def dense(shape, values, columns, pointers, base=1):
    a, count = np.zeros(shape, values.dtype), pointers[shape[0]] - base
    np.add.at(a, (np.repeat(range(shape[0]), np.diff(pointers[: shape[0] + 1])), columns[:count] - base), values[:count])
    return a


def stored(form, a, base, side, block):
    """The arguments that hold `a`: those of the routines with matdescra, and those of the simple ones."""
    m, k = a.shape
    if form in ("csr", "csc"):
        values, indices, pointers = csr(a if form == "csr" else a.T, base)
    elif form == "bsr":
        blocks = a.reshape(m // block, block, k // block, block).swapaxes(1, 2)
        used = np.abs(blocks).sum((2, 3))
        _, indices, pointers = csr(used, base)
        values = (blocks.swapaxes(2, 3) if base else blocks)[used != 0].ravel()
    elif form == "coo":
        i, j = rng.permutation(np.argwhere(a)).T
        return 2 * [[a[i, j].copy(), ints(i + base), ints(j + base), len(i)]]
    elif form == "dia":
        distances = list(range(1 - m, k))
        values = [[a[i, i + d] if i < m and 0 <= i + d < k else np.nan for i in range(m + 1)] for d in distances]
        return 2 * [[np.array(values, a.dtype), m + 1, distances, len(distances)]]
    else:
        lines = [np.trim_zeros(line[: i + 1], "f") for i, line in enumerate(a if side == "L" else a.T)]
        return [np.concatenate(lines), ints(np.cumsum([base] + [len(line) for line in lines]))], None
    return [values, indices, pointers[:-1].copy(), pointers[1:].copy()], [values, pointers, indices]


def meaning(a, kind, side, unit, op):
    strict = np.tril(a, -1) if side == "L" else np.triu(a, 1)
    diagonal = np.eye(*a.shape) * (1 if unit == "U" else a)
    if kind != "G":
        a = {"S": strict + strict.T, "H": strict + strict.conj().T, "T": strict, "A": strict - strict.T, "D": 0}[kind]
        a = a + (0 if kind == "A" else diagonal)
    return {"N": a, "T": a.T, "C": a.conj().T}[op]


def operand(values, by_rows):
    """A copy with a padded leading dimension, and that dimension."""
    m, n = values.shape
    room = np.zeros((m, n + 2) if by_rows else (m + 2, n), values.dtype, order="C" if by_rows else "F")
    room[:m, :n] = values
    return room[:m, :n], (n if by_rows else m) + 2


def products_and_solves(p, form, base, kind, side, unit, op):
    block = int(rng.integers(2, 5)) if form == "bsr" else 1
    m, k = 6, 9 if kind == "G" else 6
    a = sparse(p, m * block, k * block)
    if kind == "H":
        np.fill_diagonal(a, a.diagonal().real)
    arrays, simple = stored(form, a, base, side, block)
    matrix, flags, lb = meaning(a, kind, side, unit, op), kind + side + unit + "CF"[base], [block] * (form == "bsr")
    name, by_rows = f"mkl_{p}{form}", base == 0 and form not in ("dia", "sky")
    known = p in "cz" and (
        (form == "sky" and (op == "C" or kind == "H")) or (form == "bsr" and op == "C" and kind in "TAD")
    )
    alpha, beta, x, y = random(p, 1), random(p, 1), random(p, matrix.shape[1], 5), random(p, len(matrix), 5)
    (b, ldb), (c, ldc), u, v = operand(x, by_rows), operand(y, by_rows), x[:, 0].copy(), y[:, 0].copy()
    case = f" {flags} {op}"
    call(name + "mv", op, m, k, *lb, alpha, flags, *arrays, u, beta, v)
    judge(name + "mv" + case, v, (alpha * matrix @ x + beta * y)[:, 0], known)
    call(name + "mm", op, m, 5, k, *lb, alpha, flags, *arrays, b, ldb, beta, c, ldc)
    judge(name + "mm" + case, c, alpha * matrix @ x + beta * y, known)
    if kind in "TD":
        call(name + "sv", op, m, *lb, alpha, flags, *arrays, u, v)
        judge(name + "sv" + case, v, alpha * np.linalg.solve(matrix, u), known)
        call(name + "sm", op, m, 5, *lb, alpha, flags, *arrays, b, ldb, c, ldc)
        judge(name + "sm" + case, c, alpha * np.linalg.solve(matrix, x), known)
    if form in ("csc", "sky") or (form == "dia" and base == 0):
        return
    name = name if base else f"mkl_cspblas_{p}{form}"
    if kind == "G":
        a = sparse(p, m * block, m * block)
        u, v = random(p, len(a)), random(p, len(a))
        call(name + "gemv", op, m, *lb, *stored(form, a, base, side, block)[1], u, v)
        judge(name + "gemv" + case, v, meaning(a, kind, side, unit, op) @ u, form + op == "bsrC")
    elif kind == "S" and unit + op == "NN":
        call(name + "symv", side, m, *lb, *simple, u, v)
        judge(name + "symv" + case, v, matrix @ u)
    elif kind == "T":
        call(name + "trsv", side, op, unit, m, *lb, *simple, u, v)
        judge(name + "trsv" + case, v, np.linalg.solve(matrix, u), known)


def room(p, size):
    return [np.zeros(size, TYPES[p]), ints([0] * size), ints([0] * size)]


def converters(p, base, other):
    n, size, info = 6, 200, ints(0)
    a = sparse(p, n, n)
    arrays, name = csr(a, base), f"mkl_{p}"

    def there_and_back(routine, expected, job, arguments):
        call(name + routine, [0, base, other] + job, *arguments(arrays, False), info)
        result = room(p, size)
        call(name + routine, [1, base, other] + job, *arguments(result, True), info)
        judge(name + routine, dense(a.shape, *result, base), expected)

    for part, expected in enumerate([np.tril(a), np.triu(a), a]):
        result, (full, lda) = room(p, size), operand(a, other == 0)
        call(name + "dnscsr", [0, other, base, part, size, 1], n, n, full, lda, *result, info)
        judge(name + "dnscsr", dense(a.shape, *result, base), expected)
        full[:] = 0
        call(name + "dnscsr", [1, other, base, part, size, 1], n, n, full, lda, *result, info)
        judge(name + "dnscsr back", full, expected)
    held, count = room(p, size), ints(0)
    there_and_back("csrcsc", a, [0, 0, 1], lambda c, _: [n, *c, *held])
    judge(name + "csrcsc arrays", dense(a.shape, *held, other), a.T)
    there_and_back("csrcoo", a, [0, size, 3], lambda c, _: [n, *c, count, *held])
    there_and_back("csrbsr", a, [0, 0, 1], lambda c, back: [n // 2 if back else n, 2, 5, *c, *held])
    count[0] = 2 * n - 1
    call(name + "csrdia", [0, base, other, 0, 0, 10], n, *arrays, held[0], n, held[1], count, *room(p, size), info)
    there_and_back("csrdia", a, [0, 0, 0], lambda c, _: [n, *c, held[0], n, held[1], count, *room(p, size)])
    call(name + "csrdia", [0, base, other, 0, 0, 1], n, *arrays, held[0], n, [0], 1, *(rest := room(p, size)), info)
    judge(name + "csrdia remainder", dense(a.shape, *rest, other) + np.diag(held[0][:n]), a)
    for side, expected in enumerate([np.tril(a), np.triu(a)]):
        there_and_back("csrsky", expected, [side, size, 0], lambda c, _: [n, *c, held[0], held[1]])


def partial_jobs(p, base):
    """The jobs that fill only some arrays, choose for themselves, or run out of room."""
    n, size, info, count, name = 6, 200, ints(0), ints(0), f"mkl_{p}"
    a = sparse(p, n, n)
    (values, columns, pointers), (i, j) = csr(a, base), np.nonzero(a)
    arrays, entries = [values, columns, pointers], len(values)

    def job(routine, options, *arguments):
        out = room(p, size)
        flat = [x for argument in arguments for x in (out if argument is None else [argument])]
        call(name + routine, options, *flat, info)
        return out

    def expect(what, *pairs):
        for found, expected in pairs:
            judge(f"{name} {what}", found[: np.size(expected)], expected)

    out = job("dnscsr", [0, 0, base, 2, 0, 0], n, n, a, n, None)
    expect("dnscsr pointers", (out[2], pointers), (out[1], [0] * size))
    out = job("dnscsr", [0, 0, base, 2, entries - 1, 1], n, n, a, n, None)
    expect("dnscsr nzmax", (info, n - 1), (out[0][entries - 1 :], 0))
    out = job("csrcsc", [0, base, base, 0, 0, 0], n, *arrays, None)
    expect("csrcsc pattern", *zip(out, [0, *csr(a.T, base)[1:]]))
    for filled in 1, 2:
        out = job("csrcoo", [0, base, base, 0, size, filled], n, *arrays, count, None)
        expect("csrcoo indices", (count, entries), *zip(out, [0, i + base, (j + base) * (filled - 1)]))
    out = job("csrcoo", [0, base, base, 0, entries - 1, 3], n, *arrays, count, None)
    expect("csrcoo nzmax", (info, 1), (out[1], [0] * size))
    order = rng.permutation(entries)
    shuffled = [entries, values[order], ints(i[order] + base), ints(j[order] + base)]
    expect("csrcoo sorted", *zip(job("csrcoo", [2, base, base, 0, 0, 0], n, None, *shuffled), arrays))
    expect("csrcoo pointers", *zip(job("csrcoo", [1, base, base, 0, 0, 1], n, None, *shuffled), [0, 0, pointers]))
    blocks = csr(np.abs(a).reshape(3, 2, 3, 2).sum((1, 3)), base)
    expect("csrbsr count", (job("csrbsr", [0, base, base, 0, 0, -1], n, 2, 4, *arrays, None)[2], len(blocks[0])))
    out = job("csrbsr", [0, base, base, 0, 0, 0], n, 2, 4, *arrays, None)
    expect("csrbsr pattern", (out[0], 0), (out[2], blocks[2]))
    job("csrbsr", [0, base, base, 0, 0, 1], n, 2, 3, *arrays, None)
    expect("csrbsr ldabsr", (info, 2))
    diagonal, distances, count[0] = np.zeros(size, a.dtype), ints([9] * size), 1
    out = job("csrdia", [0, base, base, 0, 0, 11], n, *arrays, diagonal, n, distances, count, None)
    judge(name + " csrdia chooses", dense(a.shape, *out, base) + np.diag(diagonal[:n]), a, True)
    skyline, lines = np.zeros(size, a.dtype), ints([0] * size)
    job("csrsky", [0, base, base, 0, 0, 1], n, *arrays, skyline, lines)
    expect("csrsky pointers", (skyline, 0), (lines, stored("sky", a, base, "L", 1)[0][1]))
    job("csrsky", [0, base, base, 0, 1, 0], n, *arrays, skyline, lines)
    expect("csrsky nzmax", (skyline, 0), (info, 1))


def sparse_with_sparse(p, op, sort, n):
    a, beta, info = sparse(p, n, n + 2), random(p, 1), ints(0)
    left = meaning(a, "G", "L", "N", op)
    b, term, size = sparse(p, left.shape[1], n + 1), sparse(p, *left.shape), 2 * n * n + 99
    for requests in [0], [1, 2]:
        product, total = room(p, size), room(p, size)
        for request in requests:
            call(f"mkl_{p}csrmultcsr", op, request, sort, n, n + 2, n + 1, *csr(a), *csr(b), *product, size, info)
            call(f"mkl_{p}csradd", op, request, sort % 4, *term.shape, *csr(term), beta, *csr(a), *total, size, info)
        judge(f"mkl_{p}csrmultcsr {op}", dense((len(left), n + 1), *product), left @ b)
        judge(f"mkl_{p}csradd {op}", dense(term.shape, *total), term + beta * left, p + op == "cC")
    c, ldc = operand(random(p, len(left), n + 1), False)
    call(f"mkl_{p}csrmultd", op, n, n + 2, n + 1, *csr(a), *csr(b), c, ldc)
    judge(f"mkl_{p}csrmultd {op}", c, left @ b)


def level1(p):
    x, y, a, places = random(p, 7), random(p, 20), random(p, 1), rng.permutation(20)[:7]
    expected, indices, found = y.copy(), ints(places + 1), random(p, 7)
    call(p + "axpyi", 7, a, x, indices, y)
    expected[places] += a * x
    judge(p + "axpyi", y, expected)
    for routine, factor in [("dotui", x), ("dotci", x.conj())] * (p in "cz"):
        call(p + routine, a, 7, x, indices, y)
        judge(p + routine, a, factor @ y[places])
    for routine in "gthr", "gthrz":
        call(p + routine, 7, y, found, indices)
        judge(p + routine, found, expected[places])
    judge(p + "gthrz clears", y[places], 0)
    call(p + "sctr", 7, found, indices, y)
    judge(p + "sctr", y, expected)


FORMS = ["csr", "csc", "coo", "dia", "sky", "bsr"]
for case in itertools.product(TYPES, FORMS, (0, 1), "GSHTAD", "LU", "NU", "NTC"):
    if case[1] + case[3] != "skyG":
        products_and_solves(*case)
for case in itertools.product(TYPES, (0, 1), (0, 1)):
    converters(*case)
for case in itertools.product(TYPES, "NTC", range(9), (4, 70)):
    sparse_with_sparse(*case)
for precision in TYPES:
    partial_jobs(precision, 0)
    partial_jobs(precision, 1)
    level1(precision)
print(f"{sys.argv[2]}: {calls} calls, {sum(wrong.values())} unexpected results", *wrong, sep="\n")
sys.exit(bool(wrong))
