"""Values of the appendices' formats with every member filled, and YAZ's own codec for each format."""

import ctypes
import enum
import typing
from datetime import UTC, datetime

from support import dissect
from zbroker.protocol import asn1, oids
from zbroker.protocol.asn1 import Ber, External, Null, Oid
from zbroker.protocol.records import Surrogate

_OPAQUE = External(Oid("1.2.3.4"), b"opaque")
_LEAVES = {
    Oid: oids.MARC21,
    Null: Null.NULL,
    External: _OPAQUE,
    Surrogate: Surrogate(_OPAQUE),
    datetime: datetime(1851, 11, 14, 9, 30, tzinfo=UTC),
}


def filled(hint, rng, name="text", inside=(), omit=()):
    """A value with every optional member but those named in `omit`. Each string is its member's name."""
    kind, marks = asn1.split(hint)
    if len(arms := asn1.arms_of(kind)) > 1:
        return filled(rng.choice(_finite(arms, inside)), rng, name, inside, omit)
    if typing.get_origin(kind) is tuple:
        return tuple(filled(typing.get_args(kind)[0], rng, name, inside, omit) for _ in range(rng.randint(1, 2)))
    if kind is bool:
        return asn1.OPTIONAL in marks or rng.random() < 0.5
    plain = _LEAVES | {str: name, bytes: name.encode(), int: rng.randint(1, 4)}
    if kind in plain:
        return plain[kind]
    if issubclass(kind, enum.Enum):
        return rng.choice(list(kind))
    members = [member for member in asn1.members_of(kind) if member.name not in omit and not _is_any(member.hint)]
    if asn1.is_choice(kind):
        members = [rng.choice(members)]
    return kind(**{each.name: filled(each.hint, rng, each.name, (*inside, kind), omit) for each in members})


def _is_any(hint):
    return asn1.split(hint)[0] is Ber


def _finite(arms, inside):
    """The arms that do not lead into a type that is already twice inside itself."""

    def item(arm):
        kind = asn1.split(arm)[0]
        return typing.get_args(kind)[0] if typing.get_origin(kind) is tuple else kind

    return [arm for arm in arms if inside.count(item(arm)) < 2]


def through_yaz(type_name, data):
    """What YAZ writes after reading `data` as its type of this name, such as "OPACRecord"."""
    yaz, value, size = dissect._yaz(), ctypes.c_void_p(), ctypes.c_int()
    codec = getattr(yaz, f"z_{type_name}")
    codec.argtypes = yaz.z_APDU.argtypes
    with dissect._stream(dissect._DECODE) as reading, dissect._stream(dissect._ENCODE) as writing:
        yaz.odr_setbuf(reading, data, len(data), 0)
        assert codec(reading, ctypes.byref(value), 0, None), f"YAZ cannot read {yaz.odr_getelement(reading)}"
        assert codec(writing, ctypes.byref(value), 0, None)
        return ctypes.string_at(yaz.odr_getbuf(writing, ctypes.byref(size), None), size.value)
