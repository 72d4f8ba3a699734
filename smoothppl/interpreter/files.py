"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import contextlib
import os
import secrets
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from smoothppl.syntax.errors import InputError, LimitError, suggestion

T = TypeVar("T")

FILE_BYTES = 50_000_000

_MARKS = (  # UTF-32's marks begin with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "mac_roman", "cp850")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(FILE_BYTES + 1)
    except FileNotFoundError:
        note = suggestion(path.name, (entry.name for entry in path.parent.glob("*")))
        raise InputError(f"there is no file {path}", note=note) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(content) > FILE_BYTES:
        raise LimitError(f"{path} is past the limit of {FILE_BYTES:,} bytes")
    return content


def read_text_with(content: bytes, name: str, reader: Callable[[str], T]) -> T:
    """`reader` of the text in `content`, with `\\n` for every kind of line end.

    A legacy code page is not marked in the file, so we take the likeliest that `reader` accepts.
    """
    errors: list[InputError] = []
    for text in _decodings(content):
        try:
            return reader(text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a"))
        except LimitError:
            raise
        except InputError as error:
            errors.append(error)
    raise errors[0] if errors else InputError(f"{name} is not a text file", note="save it as UTF-8")


def _decodings(content: bytes) -> Iterator[str]:
    certain = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    if not certain and b"\0" in content:
        certain = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    try:
        text = content.decode(certain[0] if certain else "utf-8")
    except UnicodeDecodeError:
        if certain:
            return
    else:
        yield from [text] if "\0" not in text else []
        return
    from charset_normalizer import from_bytes

    guesses = [match.encoding for match in from_bytes(content[:100_000])][:3]
    for encoding in dict.fromkeys([_CODE_PAGES[0], *guesses, *_CODE_PAGES]):
        with contextlib.suppress(UnicodeDecodeError):
            yield content.decode(encoding)


@contextlib.contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary file with the suffix of `path`, which it replaces only if the block succeeds."""
    target = Path(os.path.realpath(path))
    check_writable(target)
    temporary = target.with_name(f".{secrets.token_hex(8)}{target.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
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
