"""From a path, a stream or standard input to uncompressed bytes of a known format."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from nbsel._errors import InputError

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

MAX_BYTES = 32 * 2**30
# Measurements compress 2- to 50-fold. Sparse matrices do far better, hence the allowance.
FREE_EXPANSION = 256 * 2**20
MAX_RATIO = 100

_COMPRESSED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_FORMATS = {
    rb"\x93NUMPY": "npy",
    rb"PAR1[\x00-\x08\x15]": "parquet",
    rb"PK\x03\x04": "xlsx",
    rb"RD[XAB][23]\r?\n": "rdata",
    rb"X\n\x00\x00\x00|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": "rds",
}
_REFUSED = {
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code and is never loaded",
    rb"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"ARROW1": "a Feather file",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb"%PDF-": "a PDF document",
}


def source_name(source: Source) -> str:
    """What to call the source in messages."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    if not hasattr(source, "read"):
        raise InputError(f"source must be a path or an open file, not {type(source).__name__}")
    return str(getattr(source, "name", "stream"))


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """The source's content, uncompressed and seekable."""
    with ExitStack() as stack:

        def spooled(stream: IO[Any], packed: int = MAX_BYTES) -> IO[bytes]:
            copy = stack.enter_context(tempfile.SpooledTemporaryFile(64 * 2**20))
            while chunk := stream.read(2**22):
                copy.write(chunk.encode() if isinstance(chunk, str) else chunk)
                check_expansion(packed, copy.tell())
            return copy

        try:
            if source == "-":
                if sys.stdin is None or sys.stdin.isatty():
                    raise InputError("nothing is piped in; give the name of a file")
                file = spooled(getattr(sys.stdin, "buffer", sys.stdin))
            elif isinstance(source, str | os.PathLike):
                if re.match(r"\w\w+://", os.fspath(source)):
                    raise InputError("addresses are not fetched; download the file first")
                path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises on "~$a.xlsx")
                file = stack.enter_context(path.open("rb"))
                if not file.seekable():
                    file = spooled(file)
            else:
                file = spooled(source)
            size = file.seek(0, io.SEEK_END)
            check_expansion(size, size)
            for magic, decompress in _COMPRESSED.items():
                if re.match(magic, first_bytes(file)):
                    file = spooled(stack.enter_context(decompress(file)), size)
                    break
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
            raise InputError(f"the compressed data is damaged or cut short ({error})") from None
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror or error})") from None
        yield file


def check_expansion(packed: int, unpacked: int) -> None:
    """Refuse a file that is too large, or that expands as only a decompression bomb would."""
    if unpacked > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES // 2**30} GiB")
    if unpacked > max(FREE_EXPANSION, MAX_RATIO * packed):
        raise InputError(
            f"the file expands more than {MAX_RATIO}-fold and past {FREE_EXPANSION // 2**20} MiB; "
            "if you trust it, save it uncompressed"
        )


def first_bytes(file: IO[bytes], count: int = 512) -> bytes:
    """The start of the file, which is left rewound."""
    file.seek(0)
    start = file.read(count)
    file.seek(0)
    return start


def file_format(file: IO[bytes]) -> str:
    """The format, told by content because pipes have no suffix and suffixes can be wrong."""
    start = first_bytes(file)
    if not start:
        raise InputError("the file is empty")
    for magic, what in _REFUSED.items():
        if re.match(magic, start):
            raise InputError(f"this is {what}; save the table as CSV")
    return next((name for magic, name in _FORMATS.items() if re.match(magic, start)), "text")


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Report a library's failure on a damaged file, which can be of any type, as bad input."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"cannot be read as {what}; is it damaged? ({detail})") from error
