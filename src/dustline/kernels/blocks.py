"""Sums of BLOCK float32s at a time, which stay in registers.

numba vectorises only an innermost loop, so a sum over an outer one would go through memory.
None of these functions checks its index.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core.datamodel.models import PrimitiveModel

from dustline.kernels.maths import intrinsic

BLOCK, PAIRS = 32, 16
_VECTOR, _INTEGERS = (ir.VectorType(kind, BLOCK) for kind in (ir.FloatType(), ir.IntType(32)))


class _BlockType(numba.types.Type):
    pass


_block = _BlockType("block")
numba.extending.register_model(_BlockType)(lambda dmm, kind: PrimitiveModel(dmm, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any, count: int = BLOCK) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [at])
    return builder.bitcast(
        first, ir.VectorType(context.get_data_type(kind.dtype), count).as_pointer()
    )


def _times(builder: Any, factor: Any, values: Any) -> Any:
    factors = builder.insert_element(values, factor, ir.IntType(32)(0))
    zeros = ir.VectorType(ir.IntType(32), values.type.count)(None)
    return builder.fmul(builder.shuffle_vector(factors, factors, zeros), values)


@intrinsic
def zero_block(_: Any) -> Any:
    return _block(), lambda *_: _VECTOR(None)


@intrinsic
def add_to_block(_: Any, block: Any, factor: Any, array: Any, at: Any) -> Any:
    """block + factor * array.flat[at:][:BLOCK]. A uint16 is the upper half of a float32."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = builder.load(_address(context, builder, array, *args[2:]), align=2)
        if array.dtype == numba.uint16:
            upper = builder.shl(builder.zext(values, _INTEGERS), _INTEGERS([16] * BLOCK))
            values = builder.bitcast(upper, _VECTOR)
        return builder.fadd(args[0], _times(builder, args[1], values))

    return _block(_block, numba.float32, array, numba.intp), generate


@intrinsic
def store_block(_: Any, block: Any, array: Any, at: Any) -> Any:
    """array.flat[at:][:BLOCK] = block"""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[0], _address(context, builder, array, *args[1:]), align=4)
        return context.get_dummy_value()

    return numba.none(_block, array, numba.intp), generate


@intrinsic
def add_pairs(_: Any, sums: Any, lanes: Any, values: Any, ats: Any, factors: Any) -> Any:
    """For PAIRS `values`, each a uint32 that holds the upper halves of two float32s:

    sums[lanes[half]:][:PAIRS] += Σₖ factors[k] * that half of values[ats[k]:][:PAIRS]
    """

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        words, floats = (ir.VectorType(x, PAIRS) for x in (ir.IntType(32), ir.FloatType()))
        into = [
            _address(context, builder, sums, args[0], builder.extract_value(args[1], half), PAIRS)
            for half in range(2)
        ]
        totals = [builder.load(address, align=4) for address in into]
        for k in range(factors.count):
            at, factor = (builder.extract_value(arg, k) for arg in args[3:])
            pair = builder.load(_address(context, builder, values, args[2], at, PAIRS), align=4)
            low = builder.shl(pair, words([16] * PAIRS))
            for half, bits in enumerate([low, builder.and_(pair, words([-1 << 16] * PAIRS))]):
                product = _times(builder, factor, builder.bitcast(bits, floats))
                totals[half] = builder.fadd(totals[half], product)
        for total, address in zip(totals, into, strict=True):
            builder.store(total, address, align=4)
        return context.get_dummy_value()

    return numba.none(sums, lanes, values, ats, factors), generate
