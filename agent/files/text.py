"""Bytes to text: gzip, byte-order marks, UTF-8, UTF-16, UTF-32 and GBK.

Bytes that fit none of these stay in the text as lone surrogates, so that a reader can name their line and go on.
"""

import codecs
import io
import re
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from functools import partial
from itertools import chain
from pathlib import Path

from agent.errors import InputError

CHUNK_BYTES = 1 << 16
GZIP_MAGIC = b"\x1f\x8b"
ZIP_MAGIC = b"PK\x03\x04"
XLS_MAGIC = b"\xd0\xcf\x11\xe0"
UNKNOWN_CODE_PAGE = "the text is not UTF-8 or UTF-16, and its code page can't be told; save it as UTF-8"
UNDECODABLE = f"{UNKNOWN_CODE_PAGE}, or name it with --encoding"

_GZIP_WINDOW = zlib.MAX_WBITS | 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHER_FORMATS = {
    ZIP_MAGIC: "a workbook or zip archive; save the sheet as CSV, or unpack it",
    XLS_MAGIC: "an Excel workbook; save the sheet as CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    b"SQLite format 3": "a database; `tubeflow export` writes a journal as a log",
}
_SURROGATE = re.compile("[\ud800-\udfff]")
_GBK_CHARACTER = re.compile(rb"[\x80-\xff].", re.DOTALL)
# Punctuation and the 3,755 everyday characters. Western and Cyrillic text seldom falls on these pairs.
_EVERYDAY_GBK = re.compile(rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]")
_EVERYDAY_SHARE = 0.75
# Korean uses the first half of the same pairs, to which Chinese seldom keeps for more than a word or two.
_HANGUL = re.compile(rb"[\xb0-\xc8][\xa1-\xfe]")
_HANGUL_WITNESSES = 5


class DamagedError(InputError):
    """A compressed stream is corrupt or ends early."""


def _keep_undecodable(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return "\udcff", error.end


codecs.register_error("tubeflow-keep", _keep_undecodable)


def is_undecodable(text: str) -> bool:
    return not text.isascii() and _SURROGATE.search(text) is not None


def display_name(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def gunzip(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Unpack gzip members a chunk at a time, so that a caller can stop at its limit."""
    unpacker = None
    for data in chunks:
        while data := (data if unpacker else data.lstrip(b"\0")):
            unpacker = unpacker or zlib.decompressobj(_GZIP_WINDOW)
            try:
                yield unpacker.decompress(data, CHUNK_BYTES)
            except zlib.error as error:
                raise DamagedError(f"the gzip data is damaged ({error})") from None
            data = unpacker.unused_data if unpacker.eof else unpacker.unconsumed_tail
            unpacker = None if unpacker.eof else unpacker
    if unpacker:
        yield unpacker.flush()
        if not unpacker.eof:
            raise DamagedError("the gzip data ends early")


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with every ASCII character.
    head = head[:256].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if odd > 4 * even and odd > len(head) // 4:
        return "utf-16-le"
    if even > 4 * odd and even > len(head) // 4:
        return "utf-16-be"
    return None


def is_valid(data: bytes, encoding: str) -> bool:
    """Whether the start of a file can be in an encoding."""
    try:
        codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_encoding(data: bytes) -> str:
    if is_valid(data, "utf-8") or not is_valid(data, "gb18030"):
        return "utf-8"
    characters = _GBK_CHARACTER.findall(data)
    everyday = sum(1 for character in characters if _EVERYDAY_GBK.match(character))
    letters = {character for character in characters if character >= b"\xb0"}
    may_be_korean = len(letters) >= _HANGUL_WITNESSES and all(map(_HANGUL.match, letters))
    return "gb18030" if everyday >= _EVERYDAY_SHARE * len(characters) and not may_be_korean else "utf-8"


def decode_bytes(data: bytes) -> str:
    return data.decode(_marked_encoding(data) or _unmarked_encoding(data), "tubeflow-keep")


def _decode_chunks(chunks: Iterator[bytes], encoding: str | None) -> Iterator[str]:
    data = next(chunks, b"")
    encoding = _marked_encoding(data) or encoding
    if encoding is None:
        # ASCII reads the same in both candidates, so the choice waits for the first other byte.
        while data.isascii():
            yield data.decode()
            if (following := next(chunks, None)) is None:
                return
            data = following
        if not data[-8:].isascii():
            data += next(chunks, b"")
        encoding = _unmarked_encoding(data)
    yield from codecs.iterdecode(chain([data], chunks), encoding, "tubeflow-keep")


def _check_encoding(encoding: str) -> None:
    try:
        b"a".decode(encoding, "tubeflow-keep")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}; try a name such as cp1252, cp1251 or shift_jis") from None


def byte_chunks(path: Path) -> Iterator[bytes]:
    """Stream a file, or standard input for "-", as it is."""
    try:
        with nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb") as stream:
            yield from iter(partial(stream.read, CHUNK_BYTES), b"")
    except OSError as error:
        raise InputError(f"{display_name(path)}: {error.strerror or error}") from None


def text_chunks(chunks: Iterator[bytes], name: str, encoding: str | None = None) -> Iterator[str]:
    """Unpack and decode a file's bytes, with every line ending turned into a line feed."""
    if encoding is not None:
        _check_encoding(encoding)
    head = next(chunks, b"")
    for magic, what in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{name}: this is {what}")
    chunks = chain([head], chunks)
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    for text in _decode_chunks(filter(None, gunzip(chunks) if head.startswith(GZIP_MAGIC) else chunks), encoding):
        yield newlines.decode(text)
    yield newlines.decode("", final=True)


def read_chunks(path: Path, encoding: str | None = None) -> Iterator[str]:
    """Stream a file, or standard input for "-", as text."""
    return text_chunks(byte_chunks(path), display_name(path), encoding)


def read_text(path: Path, max_chars: int, encoding: str | None = None) -> str:
    """Read a whole file, and stop as soon as it proves longer than `max_chars`."""
    return joined_text(read_chunks(path, encoding), display_name(path), max_chars)


def joined_text(chunks: Iterable[str], name: str, max_chars: int) -> str:
    """Join a file's text, and stop as soon as it proves longer than `max_chars`."""
    taken, size = [], 0
    try:
        for chunk in chunks:
            size += len(chunk)
            if size > max_chars:
                raise InputError(f"{name}: larger than the limit of {max_chars >> 20} MiB")
            taken.append(chunk)
    except DamagedError as error:
        raise InputError(f"{name}: {error}") from None
    return "".join(taken).lstrip("\ufeff")
