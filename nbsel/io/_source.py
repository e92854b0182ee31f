"""From a path, a stream or standard input to uncompressed bytes of a known format."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from nbsel import _hints as hints
from nbsel._errors import InputError, listed
from nbsel._inputs import file_path
from nbsel.io._options import Options

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

MAX_BYTES = 32 * 2**30
# Measurements compress 2- to 50-fold. Sparse matrices do far better, hence the allowance.
FREE_EXPANSION = 256 * 2**20
MAX_RATIO = 100

_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_COMPRESSED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: extra(_ZSTD, "zstd", "Files compressed with zstd").open(
        file
    ),
}
_ZIP = rb"PK\x03\x04"
_FORMATS = {
    rb"\x93NUMPY": "npy",
    rb"PAR1[\x00-\x08\x15]": "parquet",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"RD[XAB][23]\r?\n": "rdata",
    rb"X\n\x00\x00\x00|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n": "rds",
    rb"MATLAB 5\.0 MAT": "mat",
    rb"(?i)%%MatrixMarket": "Matrix Market",
    rb"\$FL[23]": "SPSS",
    rb"(?s).{40}ASCII SPSS PORT FILE": "SPSS portable",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00": "Stata",
    rb"\x00{12}\xc2\xea\x81\x60": "SAS",
    rb"HEADER RECORD\*{7}LIB": "SAS transport",
}
# What an archive is, by the end of the name of one of its members.
_PACKAGES = {"workbook.xml": "xlsx", "workbook.bin": "xlsb", "content.xml": "ods"}
_BESIDE_THE_TABLE = re.compile(r"(?i)__MACOSX/.*|(.*/)?(\.[^/]*|readme[^/]*|licen[cs]e[^/]*|)")
_AS_CSV = "save the table as CSV"
_REFUSED = {
    rb"\x80[\x02-\x05]": f"a Python pickle, which could run code and is never loaded; {_AS_CSV}",
    rb"MATLAB 7\.3 MAT": "a MATLAB file of version 7.3; save it with save(..., '-v7')",
    rb"# Created by Octave": "Octave's text format; save it with save -v7",
    rb"\x89HDF": f"an HDF5 file; {_AS_CSV}",
    rb"ARROW1": f"a Feather file; {_AS_CSV} or Parquet",
    rb"%PDF-": f"a PDF document; {_AS_CSV}",
}


def extra(module: str, name: str, what: str) -> Any:
    """A library that only some formats need."""
    try:
        return import_module(module)
    except ImportError:
        library = module.replace("_", "-")
        raise InputError(f"{what} need the extra nbsel[{name}]: pip install {library}") from None


def source_name(source: Source) -> str:
    """What to call the source in messages."""
    if isinstance(source, str | os.PathLike):
        file_path(source, "source")
        return "standard input" if source == "-" else os.fspath(source)
    if not hasattr(source, "read"):
        raise InputError(f"source must be a path or an open file, not {type(source).__name__}")
    return str(getattr(source, "name", "stream"))


@contextmanager
def opened(source: Source, options: Options, notes: list[str]) -> Iterator[IO[bytes]]:
    """The source's content, uncompressed and seekable. Of a zip archive, that of its table."""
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
            if file_format(file) == "zip":
                with parsing("a zip archive"):
                    archive = stack.enter_context(zipfile.ZipFile(file))
                    member = _member(archive, options, notes)
                    file = spooled(stack.enter_context(archive.open(member)), size)
            for magic, decompress in _COMPRESSED.items():
                if re.match(magic, first_bytes(file)):
                    try:
                        file = spooled(stack.enter_context(decompress(file)), size)
                    except (InputError, MemoryError):
                        raise
                    except Exception as error:  # each library has its own
                        if getattr(error, "errno", None):
                            raise
                        raise InputError(
                            f"the compressed data is damaged or cut short ({error})"
                        ) from None
                    break
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror or error})") from None
        yield file


def _member(archive: zipfile.ZipFile, options: Options, notes: list[str]) -> str:
    names = [name for name in archive.namelist() if not _BESIDE_THE_TABLE.fullmatch(name)]
    name = choose(names, options.item, "file")
    options.item = None
    notes.append(f"read {name!r} from the zip archive")
    return name


def choose(names: list[str], wanted: str | None, noun: str) -> str:
    """The item that was asked for, or else the only one."""
    if wanted in names or (wanted is None and len(names) == 1):
        return names[0] if wanted is None else wanted
    if not names:
        raise InputError(f"it holds no {noun} that could be a table")
    absent = "" if wanted is None else f"there is no {noun} {wanted!r}: "
    raise InputError(
        f"{absent}it holds {listed(names, 8)}; choose one, as in {hints.argument('item', names[0])}"
    )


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
            raise InputError(f"this is {what}")
    if re.match(_ZIP, start):
        with parsing("a zip archive"), zipfile.ZipFile(file) as archive:
            members, names = archive.infolist(), archive.namelist()
        check_expansion(file.seek(0, io.SEEK_END), sum(member.file_size for member in members))
        file.seek(0)
        if all(name.endswith(".npy") for name in names):
            return "npz"
        kinds = (kind for end, kind in _PACKAGES.items() for name in names if name.endswith(end))
        return next(kinds, "zip")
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
        raise InputError(
            f"cannot be read as {what}; is it damaged, or locked by a password? ({detail})"
        ) from error
