"""Groups of arrays that compiled code takes as one pointer.

Numba passes a named tuple as all the numbers that describe its arrays: hundreds of arguments for a solver's
memory. Handling those was most of the cost of compiling, and much of the cost of each call from Python. A
`Record` lays the same numbers out in memory once, and compiled code reads a field from there when it needs
it.
"""

import struct
from array import array
from collections.abc import Hashable, Iterable
from ctypes import addressof, c_char
from dataclasses import dataclass, fields
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import impl_ret_untracked
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

_WORD = 8
_NO_BYTES = c_char * 0
_known_types: dict[Hashable, types.Type] = {}


@dataclass(frozen=True, eq=False)
class Record:
    """The base of frozen dataclasses whose fields are arrays, numbers, named tuples of those, or records.

    Compiled code can read the fields and write into the arrays, but cannot make a record.
    """

    def __post_init__(self) -> None:
        # A solve makes dozens of records, so this is written for speed.
        values = vars(self)
        words: list[int] = []
        signature: list[Hashable] = [type(self)]
        _lay_out(values.values(), words, signature)
        memory = array("q", words)
        kind = _known_types.get(key := tuple(signature))
        if kind is None:
            field_types = {name: numba.typeof(value) for name, value in values.items()}
            kind = _known_types[key] = _RecordType(type(self).__name__, field_types, _WORD * len(words))
        values.update(_numba_type_=kind, _memory=memory, _address=memory.buffer_info()[0])

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # A copy has arrays of its own, so it must not inherit the addresses.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


def _lay_out(values: Iterable[Any], words: list[int], signature: list[Hashable]) -> None:
    """Append the values as numba keeps them, each part in one word, and all that decides their types."""
    for value in values:
        if isinstance(value, np.ndarray):
            # This is the quickest way to an address, and it refuses an array that is read-only or has gaps.
            address = addressof(_NO_BYTES.from_buffer(value))  # type: ignore[arg-type]
            # An array starts with its two owners, which only reference counting needs.
            words += (0, 0, value.size, value.itemsize, address, *value.shape, *value.strides)
            signature += (value.dtype, value.ndim)
        elif isinstance(value, Record):
            words.append(vars(value)["_address"])
            signature.append(vars(value)["_numba_type_"].name)
        elif isinstance(value, tuple):
            signature.append(type(value))
            _lay_out(value, words, signature)
        elif isinstance(value, float):
            words += struct.unpack("q", struct.pack("d", value))
            signature.append(float)
        elif type(value) in (int, np.int64):
            words.append(value)
            signature.append(int)
        else:
            raise TypeError(f"A record cannot hold a {type(value).__name__}.")


class _RecordType(types.Type):
    def __init__(self, name: str, field_types: dict[str, types.Type], size: int) -> None:
        self.field_types = field_types
        self.size = size
        super().__init__(f"{name}({', '.join(f'{field}: {kind}' for field, kind in field_types.items())})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """Keeps symbols short. Numba makes each compiled function's name unique in any case."""
        return self.name.partition("(")[0], ()


@register_model(_RecordType)
class _PointerModel(models.OpaqueModel):
    def from_argument(self, builder: Any, argument: Any) -> Any:
        if isinstance(argument, ir.Argument):
            argument.attributes.dereferenceable = self.fe_type.size
            argument.attributes.align = _WORD
        return argument


@infer_getattr
class _FieldTyping(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> types.Type | None:  # type: ignore[override]
        return record.field_types.get(name)


@lower_getattr_generic(_RecordType)
def _read_field(context: Any, builder: Any, record: _RecordType, address: Any, name: str) -> Any:
    layout = ir.LiteralStructType([context.get_value_type(kind) for kind in record.field_types.values()])
    start = builder.bitcast(address, layout.as_pointer())
    field = builder.load(cgutils.gep_inbounds(builder, start, 0, list(record.field_types).index(name)))
    # A record never changes and can always be read. Saying so, here and for arguments, lets the compiler take
    # these loads out of loops and branches, without which it could not vectorise them.
    metadata = builder.module.add_metadata
    field.set_metadata("invariant.load", metadata([]))
    kind = record.field_types[name]
    if isinstance(kind, _RecordType):
        field.set_metadata("dereferenceable", metadata([cgutils.intp_t(kind.size)]))
        field.set_metadata("align", metadata([cgutils.intp_t(_WORD)]))
    return impl_ret_untracked(context, builder, kind, field)


@unbox(_RecordType)
def _from_python(_: _RecordType, record: Any, context: Any) -> NativeValue:
    python = context.pyapi
    address = python.object_getattr_string(record, "_address")
    pointer = cgutils.alloca_once_value(context.builder, cgutils.voidptr_t(None))
    is_error = cgutils.is_null(context.builder, address)
    with context.builder.if_then(context.builder.not_(is_error)):
        context.builder.store(python.long_as_voidptr(address), pointer)
        python.decref(address)
    return NativeValue(context.builder.load(pointer), is_error=is_error)
