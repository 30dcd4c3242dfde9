"""Bytes to text, as editors and spreadsheets save it."""

import codecs
import logging
import re
import unicodedata
from pathlib import Path

from cosim.errors import InputError

MAX_FILE_BYTES = 64 * 2**20

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN_SIGNS = "°€£§µ±²\u2013\u2014\u2018\u2019\u201c\u201d\u2026\u00a0\u00d7"

_log = logging.getLogger(__name__)


def read_bytes(path: Path, limit: int | None = MAX_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(-1 if limit is None else limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if limit is not None and len(raw) > limit:
        raise InputError(f"is larger than the limit of {limit // 2**20} MB")
    return raw


def read_text(path: Path, limit: int | None = MAX_FILE_BYTES, *, encoding: str | None = None) -> str:
    """Return a file's text, with plain line breaks. A byte-order mark counts for more than `encoding`."""
    raw = read_bytes(path, limit)
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, TypeError, ValueError):
            usual = "cp1250, cp1251, cp932 or gbk"
            raise InputError(f"--encoding: {encoding!r:.60} is no code page; try {usual}") from None
    chosen = marked or encoding or {0: "utf-16-be", 1: "utf-16-le"}.get(raw[:2].find(0), "utf-8")
    try:
        text = raw.decode(chosen)
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding is not None:
            raise InputError(f"line {line} is not {chosen}; name the file's code page with --encoding") from None
        text = _as_western(path, raw, line)
    if "\0" in text:
        raise InputError("is not text")
    return _unfenced(unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n")))


def _unfenced(text: str) -> str:
    """Return the text without the Markdown fence of one copied from a page. The lines keep their numbers."""
    opening = re.match(r"(\s*)```[\w ]*(?=\n)", text)
    content, _, closing = text.rstrip().rpartition("\n")
    return opening[1] + content[opening.end() :] + "\n" if opening and closing.strip() == "```" else text


def _as_western(path: Path, raw: bytes, line: int) -> str:
    """Decode as Windows-1252, but only if that gives Western European words, since a code page leaves no mark."""
    text = raw.decode("cp1252", errors="replace")
    unusual = re.findall(r"[^\x00-\x7f]+", text)
    is_western = all(len(run) <= 2 and all(sign.isalpha() or sign in _WESTERN_SIGNS for sign in run) for run in unusual)
    if raw.startswith(codecs.BOM_UTF8) or not is_western:
        raise InputError(
            f"line {line} is not UTF-8, and its code page cannot be told; "
            "name it, as in --encoding cp1251, or save the file as UTF-8"
        )
    example = re.search(r"\w*[^\x00-\x7f]+\w*", text)
    warning = "%s is not UTF-8; reading it as Windows-1252, which gives '%s'. --encoding names another."
    _log.warning(warning, path, example and example[0])
    return text
