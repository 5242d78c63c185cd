"""Independent decoders for what we encode: YAZ's own library, and Wireshark's dissector.

YAZ is quick, and knows the formats inside EXTERNALs as well. tshark takes a second to start: give it a batch.
"""

import ctypes
import ctypes.util
import functools
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from support.needs import program
from zbroker.protocol import apdu
from zbroker.protocol.messages import Message, PresentResponse, PresentStatus
from zbroker.protocol.records import ResponseRecord

_DECODE, _ENCODE, _PRINT = range(3)
_POINTER, _INT = ctypes.c_void_p, ctypes.c_int


def carrying(external):
    """A message with the EXTERNAL as its one record, for a decoder to look into."""
    return PresentResponse(status=PresentStatus.SUCCESS, records_returned=1, records=(ResponseRecord(external),))


def yaz_text(message):
    """YAZ's APDU log of a message or of its bytes. Fails if YAZ cannot decode it."""
    yaz = _yaz()
    with _decoded(message) as decoded, tempfile.NamedTemporaryFile() as file:
        with _stream(_PRINT) as stream:
            yaz.odr_setprint(stream, yaz.fopen(file.name.encode(), b"w"))
            assert yaz.z_APDU(stream, decoded, 0, None)
        return file.read().decode(errors="replace")


def through_yaz(message):
    """The bytes that YAZ writes after decoding a message: the same values, mostly with indefinite lengths."""
    yaz, size = _yaz(), _INT()
    with _decoded(message) as decoded, _stream(_ENCODE) as stream:
        assert yaz.z_APDU(stream, decoded, 0, None)
        return ctypes.string_at(yaz.odr_getbuf(stream, ctypes.byref(size), None), size.value)


def yaz_diagnostic(condition):
    """YAZ's words for a Bib-1 condition."""
    return _yaz().diagbib1_str(condition).decode()


def tshark_texts(messages):
    """Wireshark's account of each message. Fails if it finds one malformed, as it does any under 8 bytes."""
    dump = "".join(f"000000 {_octets(message).hex(' ')}\n" for message in messages)
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder, "messages.pcap")
        convert = [program("text2pcap", "tshark"), "-q", "-T", "40000,210", "-", capture]
        subprocess.run(convert, input=dump, text=True, check=True, capture_output=True)
        dissect = [program("tshark", "tshark"), "-n", "-r", capture, "-O", "z3950"]
        output = subprocess.run(dissect, text=True, errors="replace", check=True, capture_output=True).stdout
    texts = output.split("\nZ39.50 Protocol\n")[1:]
    assert len(texts) == len(messages), output
    for text in texts:
        assert "Malformed" not in text and "BER Error" not in text, text
    return texts


def _octets(message):
    return apdu.encode(message) if isinstance(message, Message) else message


@contextmanager
def _decoded(message):
    yaz, data, decoded = _yaz(), _octets(message), _POINTER()
    with _stream(_DECODE) as stream:
        yaz.odr_setbuf(stream, data, len(data), 0)
        if not yaz.z_APDU(stream, ctypes.byref(decoded), 0, None):
            reason, element = yaz.odr_errmsg(yaz.odr_geterror(stream)), yaz.odr_getelement(stream)
            raise AssertionError(f"YAZ cannot decode it: {reason} at {element}")
        yield ctypes.byref(decoded)


@contextmanager
def _stream(direction):
    stream = _yaz().odr_createmem(direction)
    try:
        yield stream
    finally:
        _yaz().odr_destroy(stream)


@functools.cache
def _yaz():
    program("yaz-client", "yaz")
    yaz = ctypes.CDLL(ctypes.util.find_library("yaz"))
    for name, result, *arguments in [
        ("fopen", _POINTER, ctypes.c_char_p, ctypes.c_char_p),
        ("diagbib1_str", ctypes.c_char_p, _INT),
        ("odr_createmem", _POINTER, _INT),
        ("odr_destroy", None, _POINTER),
        ("odr_setbuf", None, _POINTER, ctypes.c_char_p, _INT, _INT),
        ("odr_getbuf", _POINTER, _POINTER, _POINTER, _POINTER),
        ("odr_setprint", None, _POINTER, _POINTER),
        ("odr_geterror", _INT, _POINTER),
        ("odr_getelement", ctypes.c_char_p, _POINTER),
        ("odr_errmsg", ctypes.c_char_p, _INT),
        ("z_APDU", _INT, _POINTER, _POINTER, _INT, ctypes.c_char_p),
    ]:
        function = getattr(yaz, name)
        function.restype, function.argtypes = result, arguments
    return yaz
