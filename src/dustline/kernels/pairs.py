"""The joint field's innermost loop: a weighted sum of three rows of pairs of 16-bit floats.

The loops are short, so numba's checks before each cost as much as the sums. Written as vector
instructions, they speed up a whole map by the factor in docs/performance.md. That takes LLVM's own
language, so other versions of numba than those tested get the plain loop, as does anyone who sets
DUSTLINE_PLAIN_KERNELS.
"""

import os
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from dustline.kernels.compiler import borrowing
from dustline.kernels.maths import float_from_bits, u64

LANES = 16  # a row's length is a multiple of this
_TESTED_NUMBA = range(61, 69)  # 0.61 to 0.68
_MAJOR, _MINOR = map(int, numba.__version__.split(".")[:2])
VECTORISED = _MAJOR == 0 and _MINOR in _TESTED_NUMBA and not os.getenv("DUSTLINE_PLAIN_KERNELS")

Triple = tuple[Any, Any, Any]


@borrowing
def add_pairs_plainly(
    sums: np.ndarray, second: int, values: np.ndarray, rows: Triple, factors: Triple, count: int
) -> None:
    """Add Σₖ factors[k] · values[rows[k] + i] to the sums, for each i below `count`.

    A value is a uint32. Its lower half goes to sums[i], and its upper half to sums[second + i].
    """
    (a, b, c), (x, y, z) = rows, factors
    for i in range(u64(count // LANES * LANES)):
        p, q, r = values[u64(a) + i], values[u64(b) + i], values[u64(c) + i]
        sums[i] += x * _lower(p) + y * _lower(q) + z * _lower(r)
        sums[u64(second) + i] += x * _upper(p) + y * _upper(q) + z * _upper(r)


@borrowing
def _lower(pair: int) -> float:
    return float_from_bits(pair << 16)


@borrowing
def _upper(pair: int) -> float:
    return float_from_bits(pair & 0xFFFF0000)


@borrowing
def add_pairs_as_vectors(
    sums: np.ndarray, second: int, values: np.ndarray, rows: Triple, factors: Triple, count: int
) -> None:
    for i in range(0, count, LANES):
        _add_vector(sums, (i, second + i), values, (rows[0] + i, rows[1] + i, rows[2] + i), factors)


def _typed_vector_sum(_: Any, sums: Any, into: Any, values: Any, rows: Any, factors: Any) -> Any:
    """The plain loop's body, for LANES values of i at once."""
    from llvmlite import ir

    words, floats = (ir.VectorType(kind, LANES) for kind in (ir.IntType(32), ir.FloatType()))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def address(array: int, k: int, kind: Any) -> Any:
            data = context.make_array(signature.args[array])(context, builder, args[array]).data
            first = builder.gep(data, [builder.extract_value(args[array + 1], k)])
            return builder.bitcast(first, kind.as_pointer())

        totals = [builder.load(address(0, half, floats), align=4) for half in range(2)]
        for k in range(3):
            pairs = builder.load(address(2, k, words), align=4)
            factor = builder.insert_element(
                floats(None), builder.extract_value(args[4], k), words.element(0)
            )
            factor = builder.shuffle_vector(factor, factor, words(None))
            lower = builder.shl(pairs, words([16] * LANES))
            upper = builder.and_(pairs, words([-1 << 16] * LANES))
            for half, bits in enumerate([lower, upper]):
                product = builder.fmul(factor, builder.bitcast(bits, floats))
                totals[half] = builder.fadd(totals[half], product)
        for half, total in enumerate(totals):
            builder.store(total, address(0, half, floats), align=4)
        return context.get_dummy_value()

    return numba.none(sums, into, values, rows, factors), generate


_add_vector: Any = intrinsic(_typed_vector_sum)
add_pairs = add_pairs_as_vectors if VECTORISED else add_pairs_plainly
