"""Float32 maths that lets a kernel's loops compile to vector instructions."""

from typing import Any

import numpy as np

from dustline.kernels.compiler import inlined

# Casts inside kernels, where a float32 or a uint64 stands wherever Python has a float or an int.
f32: Any = np.float32
u64: Any = np.uint64


@inlined
def float_from_bits(bits: Any) -> Any:
    """The float32 with the bit pattern of an int32."""
    return np.int32(bits).view(np.float32)


@inlined
def bits_of_float(value: Any) -> Any:
    """The int32 with the bit pattern of a float32."""
    return np.float32(value).view(np.int32)


@inlined
def exp32(x: Any) -> Any:
    """exp(x) to 1 part in 10^5, with x clipped to ±80. libm's exp would keep a loop scalar."""
    twos = min(max(f32(x), f32(-80)), f32(80)) * f32(1.4426950408889634)
    whole = np.floor(twos + f32(0.5))
    r = (twos - whole) * f32(0.6931471805599453)
    series = f32(1) + r * (
        f32(1) + r * (f32(1 / 2) + r * (f32(1 / 6) + r * (f32(1 / 24) + r * f32(1 / 120))))
    )
    return series * float_from_bits(np.int32((np.int32(whole) + 127) << 23))


@inlined
def log32(x: Any) -> Any:
    """ln(x) to 10^-5 for a positive, normal float32."""
    bits = bits_of_float(f32(x))
    twos = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # leaves a mantissa between √½ and √2
    mantissa = float_from_bits(np.int32(bits - (twos << 23)))
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    series = s * (f32(2) + s * s * (f32(2 / 3) + s * s * (f32(2 / 5) + s * s * f32(2 / 7))))
    return series + f32(twos) * f32(0.6931471805599453)


@inlined
def extremes(values: np.ndarray) -> tuple[Any, Any]:
    """The least and greatest float32, by their bits: only comparisons of integers vectorise."""
    least, greatest = np.int32(0x7FFFFFFF), np.int32(-0x7FFFFFFF)
    for k in range(len(values)):
        bits = _ordered(bits_of_float(values[k]))
        least, greatest = min(least, bits), max(greatest, bits)
    return float_from_bits(_ordered(least)), float_from_bits(_ordered(greatest))


@inlined
def _ordered(bits: Any) -> Any:
    return np.int32(bits ^ ((bits >> 31) & 0x7FFFFFFF))


@inlined
def to_bfloat16(value: float) -> np.uint16:
    """The upper 16 bits of a float32. Tiny numbers, which would slow the sums down, become 0."""
    return np.uint16((bits_of_float(f32(value) if value > 1e-20 else f32(0)) + 0x8000) >> 16)


@inlined
def from_bfloat16(short: int) -> float:
    return float_from_bits(np.int32(np.int32(short) << 16))
