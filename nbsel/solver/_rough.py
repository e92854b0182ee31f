"""All p^2 correlations in low precision, tile by tile, with a bound on their error.

They only tell the solvers where to look. A processor with AVX-512 VNNI multiplies 16-bit integers
twice as fast as numbers in single precision, so there the rows are rounded to those.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils

from nbsel._resources import thread_map
from nbsel.solver._jit import kernel
from nbsel.solver._lanes import STRIP, address, intrinsic, mirror, spread

SINGLE_ROUNDING = 2.0**-23
WIDTH = 32  # variables that are packed together; a tile starts at a multiple of it
_SCALE = 2**15 - 1  # of a row of norm 1, whose products then stay under 2^31
_WORDS = 16  # of 32 bits, in one register


def _has_quick_integers() -> bool:
    try:
        return bool(binding.get_host_cpu_features().get("avx512vnni"))
    except RuntimeError:  # LLVM cannot tell on every system
        return False


BY_INTEGERS = _has_quick_integers()


def rough_error(n: int) -> float:
    """How far a rough correlation of n rows is from the true one, at most."""
    if not BY_INTEGERS:
        return (n + 4) * SINGLE_ROUNDING
    # Rounding moves a row by at most sqrt(n) / 2 steps in norm, and the sums are exact.
    moved = math.sqrt(n) / (2 * _SCALE)
    return moved * (2 + moved) + 4 * SINGLE_ROUNDING


@kernel
def _pack(single: np.ndarray, rounded: np.ndarray, pairs: np.ndarray, out: np.ndarray) -> None:
    """Round rows, and store two observations to a word: `out[a // WIDTH, t, a % WIDTH]`.

    `pairs` is the work space `rounded`, seen as words.
    """
    for a in range(len(single)):
        row, words = single[a], out[a // WIDTH]
        for i in range(len(row)):
            rounded[i] = np.int32(np.rint(row[i] * np.float32(_SCALE)))
        for t in range(len(pairs)):
            words[t, a % WIDTH] = pairs[t]


@intrinsic
def _multiply(typing: Any, first: Any, skip: Any, second: Any, out: Any, start: Any) -> Any:
    """Correlate 8 variables of the packed `first`, after `skip`, with all 32 of `second`.

    The result goes to `out` as a block, whose corner is at `out.flat[start]`.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kinds, (first, skip, second, out, start) = signature.args, args
        word, number = ir.IntType(32), skip.type
        words, singles = (ir.VectorType(each, _WORDS) for each in (word, ir.FloatType()))
        even, odd = (ir.Constant(words, list(range(i, 2 * _WORDS, 2))) for i in (0, 1))
        places = [(i, j) for i in range(STRIP) for j in range(0, WIDTH, _WORDS)]
        sums = {at: cgutils.alloca_once_value(builder, ir.Constant(words, None)) for at in places}

        def size(which: int, axis: int) -> Any:
            array = context.make_array(kinds[which])(context, builder, args[which])
            return builder.extract_value(array.shape, axis)

        def halves(vector: Any) -> Any:
            narrow = builder.bitcast(vector, ir.VectorType(ir.IntType(16), 2 * _WORDS))
            return builder.sext(narrow, ir.VectorType(word, 2 * _WORDS))

        with cgutils.for_range(builder, size(0, 0)) as loop:
            line = builder.mul(loop.index, number(WIDTH))
            for i, j in places:
                at = builder.add(builder.add(line, skip), number(i))
                x = builder.load(address(context, builder, kinds[0], first, at, word))
                at = builder.add(line, number(j))
                y = builder.load(address(context, builder, kinds[2], second, at, words), align=4)
                # LLVM makes one instruction of these products and sums.
                both = builder.mul(halves(spread(builder, x, _WORDS)), halves(y))
                pair = builder.add(*(builder.shuffle_vector(both, both, k) for k in (even, odd)))
                builder.store(builder.add(builder.load(sums[i, j]), pair), sums[i, j])
        unit = ir.Constant(singles, [_SCALE**-2] * _WORDS)
        for i, j in places:
            at = builder.add(builder.add(start, builder.mul(size(3, 1), number(i))), number(j))
            value = builder.fmul(builder.sitofp(builder.load(sums[i, j]), singles), unit)
            builder.store(value, address(context, builder, kinds[3], out, at, singles), align=4)

    return types.void(first, types.intp, second, out, types.intp), emit


@kernel
def _integer_tile(rows: np.ndarray, columns: np.ndarray, is_same: bool, out: np.ndarray) -> None:
    """All correlations of two sets of packed variables. Within one set, half are copies."""
    for j in range(len(columns)):
        for i in range(j * WIDTH if is_same else 0, len(out), STRIP):
            _multiply(rows[i // WIDTH], i % WIDTH, columns[j], out, i * out.shape[1] + j * WIDTH)
            if is_same and i // WIDTH > j:
                for left in range(j * WIDTH, (j + 1) * WIDTH, STRIP):
                    mirror(out, i, left)


def rough_tiles(single: np.ndarray, n_jobs: int | None) -> Callable[[slice, slice], np.ndarray]:
    """A function that gives the correlations between two ranges of the rows, which have norm 1.

    Its tile is a new array in single precision, and may be filled up with zeros at its far ends.
    """
    if not BY_INTEGERS:
        return lambda a, b: single[a] @ single[b].T
    p, n = single.shape
    packed = np.empty((-(-p // WIDTH), -(-n // 2), WIDTH), np.int32)
    packed[-1] = 0
    step = WIDTH * max(1, 2**15 // n)

    def pack(start: int) -> None:
        pairs = np.zeros(packed.shape[1], np.int32)
        _pack(single[start : start + step], pairs.view(np.int16), pairs, packed[start // WIDTH :])

    def tile(a: slice, b: slice) -> np.ndarray:
        rows, columns = (packed[x.start // WIDTH : -(-x.stop // WIDTH)] for x in (a, b))
        out = np.empty((len(rows) * WIDTH, len(columns) * WIDTH), np.float32)
        _integer_tile(rows, columns, a == b, out)
        return out

    list(thread_map(pack, range(0, p, step), n_jobs))
    return tile
