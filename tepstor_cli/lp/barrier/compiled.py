"""How the barrier's inner loops are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.extending import intrinsic

from tepstor_cli.case import HOURS

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk. A kernel lets other threads run."""
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder for the cache can be written
        return numba.njit(**options)(function)


def _add_line(typing: Any, table: Any, line: Any, other: Any, source: Any, factor: Any) -> Any:
    """`table[line] += factor * other[source]` for tables of (line, hour), as vector instructions.

    The compiler would not use them for so short a loop, which makes the network's solves much slower.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        hours, whole = ir.VectorType(ir.DoubleType(), HOURS), ir.IntType(64)

        def address(position: int) -> Any:
            data = context.make_array(signature.args[position])(context, builder, arguments[position]).data
            offset = builder.mul(builder.zext(arguments[position + 1], whole), whole(HOURS))
            return builder.bitcast(builder.gep(data, [offset]), hours.as_pointer())

        times = hours(ir.Undefined)
        for hour in range(HOURS):
            times = builder.insert_element(times, arguments[4], whole(hour))
        added = builder.fmul(times, builder.load(address(2), align=8))
        builder.store(builder.fadd(builder.load(address(0), align=8), added), address(0), align=8)

    return numba.types.void(table, line, other, source, factor), generate


add_line: Any = intrinsic(_add_line)
