"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import contextlib
import functools
import io
import os
import secrets
import stat
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, TypeVar

from smoothppl.syntax.errors import InputError, LimitError, suggestion

T = TypeVar("T")

FILE_BYTES = 1_000_000_000  # a table or a saved run
PROGRAM_BYTES = 50_000_000

_MARKS = (  # UTF-32's marks begin with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "mac_roman", "cp850"),
    *("cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874", "koi8_r", "koi8_u"),
    *("gb18030", "cp932", "euc_jp", "cp949", "cp950", "cp437", "cp852", "cp866"),
    *(f"iso8859_{part}" for part in (2, 5, 6, 7, 8, 9, 13, 15)),
    *("mac_cyrillic", "mac_latin2"),
)


def read_bytes(path: Path, limit: int = FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            return read_within(file, str(path), limit)
    except FileNotFoundError:
        note = suggestion(path.name, (entry.name for entry in path.parent.glob("*")))
        raise InputError(f"there is no file {path}", note=note) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def read_within(file: BinaryIO, name: str, limit: int) -> bytes:
    """All of `file`, which may be a pipe or a device that never ends."""
    content = io.BytesIO()
    while piece := file.read(2**20):
        content.write(piece)
        if content.tell() > limit:
            raise LimitError(f"{name} is past the limit of {limit:,} bytes")
    return content.getvalue()


def read_text_with(content: bytes, name: str, reader: Callable[[str], T]) -> T:
    """`reader` of the text in `content`, with `\\n` for every kind of line end.

    A legacy code page is not marked in the file, so we take the likeliest that `reader` accepts.
    """
    errors: list[InputError] = []
    for text in map(content.decode, encodings(content)):
        try:
            return reader(text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a"))
        except LimitError:
            raise
        except InputError as error:
            errors.append(error)
    raise errors[0] if errors else InputError(f"{name} is not a text file", note="save it as UTF-8")


def encodings(content: bytes) -> Iterator[str]:
    """The encodings in which `content` is text, the likeliest first."""
    certain = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    if not certain and b"\0" in content:
        start = content[:100_000]
        if 20 * start.count(0) < len(start):  # in UTF-16, each ASCII character has a NUL
            return
        certain = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    if certain:
        yield from filter(functools.partial(_is_text, content), certain)
    elif content.isascii() or _is_text(content, "utf-8"):
        yield "utf-8"
    else:
        yield from filter(functools.partial(_is_text, content), _code_pages(content))


def _code_pages(content: bytes) -> Iterator[str]:
    yield _CODE_PAGES[0]
    from charset_normalizer import from_bytes

    guesses = [match.encoding for match in from_bytes(content[:100_000])][:3]
    yield from dict.fromkeys([*guesses, *_CODE_PAGES[1:]])


def _is_text(content: bytes, encoding: str) -> bool:
    pieces = (content[start : start + 2**20] for start in range(0, len(content), 2**20))
    try:
        return not any("\0" in text for text in codecs.iterdecode(pieces, encoding))
    except UnicodeError:
        return False


@contextlib.contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary file with the suffix of `path`, which it replaces only if the block succeeds.

    A file that is replaced keeps its mode and, where the system allows, its owner and group.
    """
    target = Path(os.path.realpath(path))
    check_writable(target)
    temporary = target.with_name(f".{secrets.token_hex(8)}{target.suffix}")
    try:
        old = target.stat() if target.exists() else None
        if old:  # what is private stays so while it is written, too
            temporary.touch(0o600)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if old:
            for owner in (-1, old.st_gid), (old.st_uid, -1):
                with contextlib.suppress(OSError, AttributeError):  # Windows has no `chown`
                    os.chown(temporary, *owner)
            temporary.chmod(stat.S_IMODE(old.st_mode))
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def check_writable(path: str | os.PathLike[str]) -> None:
    """Call this before long work, so that a bad output path loses none of it."""
    target = Path(path)
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"cannot write {path}: it is a folder or a device, not a file")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder is not writable")
