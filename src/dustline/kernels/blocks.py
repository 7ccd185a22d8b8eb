"""Sums of BLOCK float32s at a time, which stay in registers.

numba vectorises only an innermost loop, so a sum over an outer one would go through memory.
None of these functions checks its index.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core.datamodel.models import PrimitiveModel

from dustline.kernels.maths import intrinsic

BLOCK = 32
_VECTOR, _INTEGERS = (ir.VectorType(kind, BLOCK) for kind in (ir.FloatType(), ir.IntType(32)))


class _BlockType(numba.types.Type):
    pass


_block = _BlockType("block")
numba.extending.register_model(_BlockType)(lambda dmm, kind: PrimitiveModel(dmm, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [at])
    return builder.bitcast(
        first, ir.VectorType(context.get_data_type(kind.dtype), BLOCK).as_pointer()
    )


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
        factors = builder.insert_element(values, args[1], ir.IntType(32)(0))
        product = builder.fmul(builder.shuffle_vector(factors, factors, _INTEGERS(None)), values)
        return builder.fadd(args[0], product)

    return _block(_block, numba.float32, array, numba.intp), generate


@intrinsic
def store_block(_: Any, block: Any, array: Any, at: Any) -> Any:
    """array.flat[at:][:BLOCK] = block"""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[0], _address(context, builder, array, *args[1:]), align=4)
        return context.get_dummy_value()

    return numba.none(_block, array, numba.intp), generate
