"""handles.py SPKL MKL: random calls of every mkl_sparse_* routine, on each library, judged by dense arithmetic.

SPKL must always be right. MKL may refuse, crash or be wrong, but each routine must mostly agree where it
answers, which shows that the expected values follow its conventions. Bad arguments must get the same statuses.
"""

import collections
import ctypes as C
import itertools
import os
import sys

import numpy as np

TYPES = {"s": np.float32, "d": np.float64, "c": np.complex64, "z": np.complex128}
GENERAL, N, T, H, ROWS, COLUMNS = (20, 0, 0), 10, 11, 12, 101, 102


class Descr(C.Structure):
    _fields_ = [(name, C.c_int) for name in ("type", "mode", "diag")]


class Refused(Exception):
    pass


def applied(a, op):
    return a if op == N else a.T if op == T else a.conj().T


def meaning(a, descr, size):
    kind, mode, diag = descr
    i, j = np.indices(a.shape) // (size if kind >= 25 else 1)
    if kind == 20:
        return a
    strict = a * (i > j if mode == 40 else i < j) * (kind not in (24, 26))
    whole = strict + (np.eye(*a.shape) if diag == 51 else a * (i == j))
    return whole + (strict.T if kind == 21 else strict.conj().T if kind == 22 else 0)


class Case:
    def __init__(self, library, seed):
        self.library, self.rng, self.kept = library, np.random.default_rng(seed), []
        self.letter, self.suffix = self.pick(*"sdcz"), self.pick("", "_64")
        self.dtype, self.int = TYPES[self.letter], C.c_longlong if self.suffix else C.c_int
        self.format, self.base = self.pick("csr", "csr", "csc", "coo", "bsr"), self.pick(0, 1)
        self.size = self.pick(1, 2, 3) if self.format == "bsr" else 1
        self.blocks, self.op = ROWS + self.base, self.pick(N, N, T, H)
        self.m, self.n, self.k = (self.size * self.pick(1, 2, 5, 19) for _ in range(3))

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def random(self, *shape):
        values = self.rng.uniform(-1, 1, shape) + 1j * self.rng.uniform(-1, 1, shape)
        return (values if self.letter in "cz" else np.real(values)).astype(self.dtype)

    def scalar(self, value):
        real = C.c_float if self.letter in "sc" else C.c_double
        if self.letter in "sd":
            return real(value)
        return type("Complex", (C.Structure,), {"_fields_": [("re", real), ("im", real)]})(value.real, value.imag)

    def status(self, name, *arguments):
        def converted(argument):
            if isinstance(argument, np.ndarray):
                self.kept.append(argument)
                return C.c_void_p(argument.ctypes.data)
            if isinstance(argument, tuple):
                return Descr(*argument)
            return self.scalar(argument) if isinstance(argument, np.inexact) else C.c_longlong(argument) if isinstance(argument, int) else argument

        routine = getattr(self.library, f"mkl_sparse_{name.replace('?', self.letter)}{self.suffix}")
        return routine(*map(converted, arguments))

    def call(self, name, *arguments):
        if status := self.status(name, *arguments):
            raise Refused(f"{name} gives status {status}")

    def made(self, name, *arguments, after=()):
        result = C.c_void_p()
        self.call(name, *arguments, C.byref(result), *after)
        return result

    def matrix(self, m, n, strong=False):
        a = self.random(m, n) * (self.rng.random((m, n)) < self.pick(0, 0.2, 0.6, 0.6))
        np.fill_diagonal(a, a.diagonal().real + strong * (2 + m / 2))
        s, source = self.size, a.T if self.format == "csc" else a
        tiles = source.reshape(source.shape[0] // s, s, -1, s).transpose((0, 2, 1, 3) if self.blocks == ROWS else (0, 2, 3, 1))
        i, j = np.nonzero(tiles.any((2, 3)))
        starts = np.searchsorted(i, np.arange(len(tiles) + 1))
        rows, starts, columns = ((np.r_[part, 0] + self.base).astype(self.int) for part in (i, starts, j))
        values, handle = np.r_[tiles[i, j].ravel(), 0].astype(self.dtype), C.c_void_p()
        shape = {"coo": (m, n, len(i), rows), "bsr": (self.blocks, m // s, n // s, s, starts, starts[1:])}.get(self.format, (m, n, starts, starts[1:]))
        self.call(f"?_create_{self.format}", C.byref(handle), self.base, *shape, columns, values)
        return a, handle

    def described(self, kinds=range(20, 27), strong=False):
        descr = (self.pick(*kinds), self.pick(40, 41), self.pick(50, 50, 51))
        a, handle = self.matrix(self.m, self.m if strong or descr[0] != 20 else self.n, strong)
        return applied(meaning(a, descr, self.size), self.op), handle, descr

    def perhaps_optimize(self, handle, name, *arguments):
        if self.pick(False, True):
            self.call("set_memory_hint", handle, self.pick(80, 81, 81))
            self.call(f"set_{name}_hint", *((arguments[0], handle, *arguments[1:]) if name == "sorv" else (handle, *arguments)), 1000)
            self.call("optimize", handle)

    def dense(self, rows, columns, layout):
        """A view with padding, and its leading dimension."""
        whole = self.random(rows, columns + 1) if layout == ROWS else self.random(columns, rows + 1).T
        return whole[:rows, :columns], (columns if layout == ROWS else rows) + 1

    def exported(self, handle, form=None):
        form, base, layout = form or self.format, C.c_int(), C.c_int(ROWS)
        m, n, count, size, values = self.int(), self.int(), self.int(), self.int(1), C.c_void_p()
        first, ends, last = (C.POINTER(self.int)() for _ in range(3))
        places = {"coo": (m, n, count, first), "bsr": (layout, m, n, size, first, ends)}.get(form, (m, n, first, ends))
        self.call(f"?_export_{form}", handle, *map(C.byref, (base, *places, last, values)))
        b, s = base.value, size.value
        if form == "coo":
            entries = [(first[p] - b, last[p] - b, p) for p in range(count.value)]
        else:
            entries = [(i, last[p] - b, p) for i in range((n if form == "csc" else m).value) for p in range(first[i] - b, ends[i] - b)]
        assert entries == sorted(entries) or self.library is not SPKL
        a, item = np.zeros((m.value, n.value, s, s), self.dtype), np.dtype(self.dtype).itemsize * s * s
        for i, j, p in entries:
            block = np.frombuffer(C.string_at(values.value + p * item, item), self.dtype).reshape(s, s)
            a[(j, i) if form == "csc" else (i, j)] += block if layout.value == ROWS else block.T
        self.call("destroy", handle)
        return a.transpose(0, 2, 1, 3).reshape(m.value * s, -1)

    # Each test returns what was found and what is expected.

    def test_mv(self, name="mv"):
        (a, handle, descr), (alpha, beta), dot = self.described(), self.random(2), self.random(1)
        x, y = self.random(a.shape[1]), self.random(a.shape[0])
        expected, common = alpha * a @ x + beta * y, min(a.shape)
        self.perhaps_optimize(handle, name, self.op, descr)
        self.call(f"?_{name}", self.op, alpha, handle, descr, x, beta, y, dot)
        return (y, expected) if name == "mv" else (np.r_[y, dot], np.r_[expected, np.vdot(x[:common], expected[:common])])

    def test_dotmv(self):
        return self.test_mv("dotmv")

    def test_mm(self):
        (a, handle, descr), (alpha, beta), layout = self.described(), self.random(2), self.pick(ROWS, COLUMNS)
        (x, ldx), (y, ldy) = self.dense(a.shape[1], self.k, layout), self.dense(a.shape[0], self.k, layout)
        expected = alpha * a @ x + beta * y
        self.perhaps_optimize(handle, "mm", self.op, descr, layout, self.k)
        self.call("?_mm", self.op, alpha, handle, descr, layout, x, self.k, ldx, beta, y, ldy)
        return y, expected

    def test_trsv(self):
        (a, handle, descr), (alpha,), x, y = self.described(range(23, 27), True), self.random(1), self.random(self.m), self.random(self.m)
        self.perhaps_optimize(handle, "sv", self.op, descr)
        self.call("?_trsv", self.op, alpha, handle, descr, x, y)
        return y, np.linalg.solve(a, alpha * x)

    def test_trsm(self):
        (a, handle, descr), (alpha,), layout = self.described(range(23, 27), True), self.random(1), self.pick(ROWS, COLUMNS)
        (x, ldx), (y, ldy) = self.dense(self.m, self.k, layout), self.dense(self.m, self.k, layout)
        self.perhaps_optimize(handle, "sm", self.op, descr, layout, self.k)
        self.call("?_trsm", self.op, alpha, handle, descr, layout, x, self.k, ldx, y, ldy)
        return y, np.linalg.solve(a, alpha * x)

    def test_symgs(self):
        (a, handle, descr), (alpha,), (b, x, y) = self.described((21,), True), self.random(1), self.random(3, self.m)
        expected = np.linalg.solve(np.triu(a), b - np.tril(a, -1) @ np.linalg.solve(np.tril(a), b - np.triu(a, 1) @ (alpha * x)))
        self.perhaps_optimize(handle, "symgs", self.op, descr)
        name = self.pick("symgs", "symgs_mv")
        self.call(f"?_{name}", self.op, handle, descr, alpha, b, x, y)
        return (x, expected) if name == "symgs" else (np.r_[x, y], np.r_[expected, a @ expected])

    def test_sorv(self):
        self.letter, self.op = self.pick(*"sd"), N
        self.dtype, kind = TYPES[self.letter], self.pick(110, 110, 111, 112)
        (a, handle, descr), (alpha, omega), (b, x) = self.described((20,), True), 1 + self.random(2) / 2, self.random(2, self.m)
        expected = alpha * x
        for strict in [np.tril(a, -1)] * (kind != 111) + [np.triu(a, 1)] * (kind != 110):
            expected = expected + np.linalg.solve(np.diag(a.diagonal()) / omega + strict, b - a @ expected)
        self.perhaps_optimize(handle, "sorv", kind, descr)
        self.call("?_sorv", kind, descr, handle, omega, alpha, x, b)
        return x, expected

    def test_lu_smoother(self):
        (a, handle), (b, x), s = self.matrix(self.m, self.m, True), self.random(2, self.m), self.size
        i, j = np.indices(a.shape) // s
        d, e = a * (i == j), (np.eye(self.m) + self.random(self.m, self.m) / 8) * (i == j)
        packed = [
            np.array([block if self.blocks == ROWS else block.T for block in (whole[k : k + s, k : k + s] for k in range(0, self.m, s))], self.dtype, order="C")
            for whole in (d, e)
        ]
        a, e = applied(a, self.op), applied(e, self.op)
        expected = x + np.linalg.solve((a * (i >= j)) @ e @ (a * (i <= j)), b - a @ x)
        self.perhaps_optimize(handle, "lu_smoother", self.op, GENERAL)
        self.call("?_lu_smoother", self.op, handle, GENERAL, *packed, x, b)
        return x, expected

    def test_add(self):
        (a, first, _), (alpha,) = self.described((20,)), self.random(1)
        b, second = self.matrix(*a.shape)
        return self.exported(self.made("?_add", self.op, first, alpha, second)), alpha * a + b

    def test_spmm(self):
        a, first, _ = self.described((20,))
        b, second = self.matrix(a.shape[1], self.k)
        return self.exported(self.made("spmm", self.op, first, second)), a @ b

    def two(self):
        (a, first, descr), op = self.described((20, 20, 20, 21, 23)), self.pick(N, N, T, H)
        b, second = self.matrix(*(a.shape[1], self.k)[:: 1 if op == N else -1])
        return a @ applied(b, op), (self.op, descr, first, op, (20, 42, 50), second)

    def test_sp2m(self):
        (expected, operands), result = self.two(), C.c_void_p()
        for stage in self.pick([90], [91, 92], [91, 94, 92], [93, 92], [90, 92]):
            self.call("sp2m", *operands, stage, C.byref(result))
        return self.exported(result), expected

    def test_sp2md(self):
        (product, operands), (alpha, beta), layout = self.two(), self.random(2), self.pick(ROWS, COLUMNS)
        c, ldc = self.dense(*product.shape, layout)
        expected = alpha * product + beta * c
        self.call("?_sp2md", *operands, alpha, beta, c, layout, ldc)
        return c, expected

    def test_spmmd(self):
        (a, first, _), layout = self.described((20,)), self.pick(ROWS, COLUMNS)
        (b, second), (c, ldc) = self.matrix(a.shape[1], self.k), self.dense(len(a), self.k, layout)
        c[:] = np.nan
        self.call("?_spmmd", self.op, first, second, layout, c, ldc)
        return c, a @ b

    def outer(self):
        a, handle = self.matrix(self.m, self.n)
        return applied(a, N if self.op == N else H), handle

    def test_syrk(self):
        a, handle = self.outer()
        return np.triu(self.exported(self.made("syrk", self.op, handle))), np.triu(a @ a.conj().T)

    def test_sypr(self):
        (a, first), descr, result = self.outer(), (22 if self.letter in "cz" else 21, self.pick(40, 41), 50), C.c_void_p()
        b, second = self.matrix(a.shape[1], a.shape[1])
        for stage in self.pick([90], [91, 92]):
            self.call("sypr", self.op, first, second, descr, C.byref(result), stage)
        return np.triu(self.exported(result)), np.triu(a @ meaning(b, descr, 1) @ a.conj().T)

    def test_syrkd(self):
        (a, handle), (alpha, beta), layout = self.outer(), self.random(2), self.pick(ROWS, COLUMNS)
        c, ldc = self.dense(len(a), len(a), layout)
        expected = np.triu(alpha * a @ a.conj().T + beta * c) + np.tril(c, -1)
        self.call("?_syrkd", self.op, handle, alpha, beta, c, layout, ldc)
        return (c, expected) if self.library is SPKL else (np.triu(c), np.triu(expected))

    def test_syprd(self):
        (a, handle), (alpha, beta), layouts = self.outer(), self.random(2), (self.pick(ROWS, COLUMNS), self.pick(ROWS, COLUMNS))
        (b, ldb), (c, ldc) = self.dense(a.shape[1], a.shape[1], layouts[0]), self.dense(len(a), len(a), layouts[1])
        np.fill_diagonal(b, b.diagonal().real)
        expected = np.triu(alpha * a @ meaning(b, (22, 41, 50), 1) @ a.conj().T + beta * c)
        self.call("?_syprd", self.op, handle, b, layouts[0], ldb, alpha, beta, c, layouts[1], ldc)
        return np.triu(c), expected

    def test_convert(self):
        (a, handle, _), form = self.described((20,)), self.pick("csr", "csc", "coo", "bsr")
        copy = self.made("copy", handle, GENERAL)
        self.call("destroy", handle)
        blocks = (self.size, self.pick(ROWS, COLUMNS)) * (form == "bsr")
        return self.exported(self.made(f"convert_{form}", copy, *blocks, self.op), form), a

    def test_dense(self):
        layouts, blocks = (self.pick(ROWS, COLUMNS), self.pick(ROWS, COLUMNS)), (self.size, self.blocks) * (self.format == "bsr")
        (a, lda), (back, ldb) = (self.dense(self.m, self.n, layout) for layout in layouts)
        a *= self.rng.random(a.shape) < 0.4
        handle = self.made(f"?_dense2{self.format}", self.m, self.n, layouts[0], lda, a, self.base, *blocks, GENERAL)
        self.call("?_convert_dense", handle, GENERAL, layouts[1], ldb, back)
        return np.r_[back, self.exported(handle)], np.r_[a, a]

    def test_order(self):
        a, handle = self.matrix(self.m, self.n)
        columns, values, first = self.kept[-2], self.kept[-1][:-1].reshape(-1, self.size**2), self.kept[-3 if self.format == "coo" else -4] - self.base
        for p, q in [(0, len(values))] if self.format == "coo" else itertools.pairwise(first[:-1]):
            for part in [columns, values] + [self.kept[-3]] * (self.format == "coo"):
                part[p:q] = part[p:q][::-1].copy()
        self.call("order", handle)
        return self.exported(handle), a

    def test_values(self):
        (a, handle), (value,), x, y = self.matrix(self.m, self.m, True), self.random(1), self.random(self.m), self.random(self.m)
        values, (i, j) = self.kept[-1], self.pick(*np.argwhere(a).tolist())
        self.perhaps_optimize(handle, "mv", self.op, GENERAL)
        how = self.pick("one", "one", "listed", "all")
        if how == "all":
            a *= 2
            self.call("?_update_values", handle, 0, None, None, 2 * values)
        elif how == "one":
            a[i, j] = value
            self.call("?_set_value", handle, i + self.base, j + self.base, value)
        else:
            a[i, j] = value
            self.call("?_update_values", handle, 1, np.array([i + self.base], self.int), np.array([j + self.base], self.int), np.array([value]))
        # After enough calls the plan is built again.
        for _ in range(self.pick(1, 100)):
            self.call("?_mv", self.op, self.dtype(1), handle, GENERAL, x, self.dtype(0), y)
        return y, applied(a, self.op) @ x

    def statuses(self):
        self.format, self.size = "csr", 1
        (_, a), (_, wide), x, one, out = self.matrix(4, 4, True), self.matrix(2, 4), self.random(16), self.dtype(1), C.byref(C.c_void_p())
        arrays = (np.zeros(5, self.int),) * 3 + (x,)
        calls = [("?_create_csr", out, base, m, n, *arrays) for base, m, n in [(0, 0, 0), (0, 0, 3), (0, 3, -1), (2, 3, 3)]]
        calls += [("?_create_csr", out, 0, 2, 2, None, None, *arrays[2:]), ("destroy", None), ("optimize", None), ("order", None)]
        calls += [
            ("?_mv", op, one, handle, descr, x, one, y)
            for op, handle, descr, y in [
                (N, None, GENERAL, x),
                (5, a, GENERAL, x),
                (N, a, (19, 0, 0), x),
                (N, a, (21, 0, 50), x),
                (N, a, (23, 40, 0), x),
                (N, a, GENERAL, None),
            ]
        ]
        calls += [("?_mm", N, one, a, GENERAL, layout, x, columns, 4, one, x, 4) for layout, columns in [(1, 2), (ROWS, 0), (ROWS, -1)]]
        calls += [("?_trsv", N, one, a, GENERAL, x, x), ("?_trsv", N, one, wide, (23, 40, 50), x, x), ("spmm", N, a, wide, out), ("spmm", N, a, None, out)]
        calls += [("?_add", N, a, one, wide, out), ("convert_bsr", a, 3, ROWS, N, out)]
        calls += [("set_mv_hint", a, N, GENERAL, 0), ("set_sv_hint", a, N, GENERAL, 9), ("set_memory_hint", a, 3), ("?_set_value", a, 9, 1, one)]
        calls += [("get_error_info", a, C.byref(self.int())), ("?_convert_dense", a, (21, 40, 50), ROWS, 4, x)]
        return [(call[0], self.status(*call)) for call in calls]


def agrees(library, name, seed):
    case = Case(library, seed)
    found, expected = getattr(case, name)()
    return np.abs(found - expected).max() <= 2000 * np.finfo(case.dtype).eps * max(1, np.abs(expected).max())


def in_child(library, name, seed):
    """0 if MKL agrees, 1 if not, 2 if it refuses; anything else is a crash."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    try:
        os._exit(int(not agrees(library, name, seed)))
    except Refused:
        os._exit(2)
    finally:
        os._exit(1)


SPKL, MKL = map(C.CDLL, sys.argv[1:])
for seed in range(8):
    ours, theirs = Case(SPKL, seed).statuses(), Case(MKL, seed).statuses()
    assert ours == theirs, [pair for pair in zip(ours, theirs) if pair[0] != pair[1]]
for name in [name for name in dir(Case) if name.startswith("test_")]:
    for seed in range(400):
        assert agrees(SPKL, name, seed), (name, seed)
    outcomes = collections.Counter(in_child(MKL, name, seed) for seed in range(80))
    print(f"{name[5:]}: MKL agrees {outcomes[0]} times, differs {outcomes[1]}, refuses {outcomes[2]}, crashes {80 - sum(outcomes[k] for k in range(3))}")
    # MKL's smoother does not compute what its manual says.
    assert outcomes[0] > outcomes[1] or name == "test_lu_smoother", name
