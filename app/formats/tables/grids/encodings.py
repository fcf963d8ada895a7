"""Which encoding a text file is in.

Unicode marks itself. Windows-1250 and Windows-1252 do not, and share most of their letters, so
they are told apart by the words that each would give. Where both give words, both are returned.
"""

import codecs
import re
from dataclasses import dataclass

from app.core.errors import InvalidModelError
from app.formats.tables.options import quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ALPHABETS = {
    "windows-1252": (
        "àâæçéèêëîïôœùûüÿäöß",  # French, with German as in Switzerland
        "áéíñóúüïàèòçì",  # Spanish, Catalan, Italian
        "áâãàçéêíóôõúü",  # Portuguese
        "åäöæøéü",  # Danish, Norwegian, Swedish, Finnish
        "áðéíóúýþæö",  # Icelandic
    ),
    "windows-1250": (
        "ąćęłńóśźżäöüßé",  # Polish
        "áčďéěíňóřšťúůýžöü",  # Czech
        "áäčďéíĺľňóôŕšťúýžöü",  # Slovak
        "áéíóöőúüű",  # Hungarian
        "čćđšž",  # Croatian, Slovene
        "ăâîşţ",  # Romanian
    ),
}
_CURRENCIES = {
    "windows-1252": re.compile(rb"(?<![A-Za-z])[\xa3\xa5] ?-?\d"),
    "windows-1250": re.compile(rb"\d[ \xa0]?(?:z\xb3|K\xe8)(?![A-Za-z])"),
}
_NO_WORD = re.compile(
    r"\ufffd|[A-Za-zÀ-ž][£¥¹¼¾¿¯¡³]|[£¥¹¼¾¿¯³][A-Za-zÀ-ž]|[a-z][À-ÖØ-ÞŒŸ]|[À-ÖØ-öø-ž]{5}"
    r"|\bœ[^ui]|[aeiouy]æ\b|ă[oe]|ń[aeiou]|[ŕĺ]\b|\b[ŕĺŔĹ]"
)
_SAMPLE_BYTES = 2**18


@dataclass(frozen=True)
class Encodings:
    candidates: tuple[str, ...]
    """The likeliest first."""
    certain: bool = True


def detect_encodings(data: bytes, declared: str | None) -> Encodings:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return Encodings((name,))
    if declared:
        return Encodings((_checked(declared),))
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 6, 4 * min(even, odd)):
        return Encodings(("utf-16-be" if even > odd else "utf-16-le",))
    if data.isascii():
        return Encodings(("utf-8",))
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * broken:
        return Encodings(("utf-8",))  # at worst a stray byte, which matters only in a name
    return _code_pages(data)


def _checked(name: str) -> str:
    try:
        usable = b"1,2\n".decode(name, "replace") and not re.search("escape|puny|idna", name, re.I)
    except (LookupError, ValueError):
        usable = False
    if not usable:
        raise InvalidModelError(
            f"{quoted(name)} is not a known encoding. Usual ones are utf-8, utf-16, windows-1250 "
            "and windows-1252.",
            "encoding",
        )
    return name


def _code_pages(data: bytes) -> Encodings:
    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 20, 0) if first else 0
    sample = data[start : start + _SAMPLE_BYTES]
    faults = {name: _faults(sample, name) for name in _ALPHABETS}
    best, other = sorted(faults, key=faults.__getitem__)
    is_text = not faults[best][1]
    return Encodings((best, other), certain=is_text and faults[best] < faults[other])


def _faults(sample: bytes, encoding: str) -> tuple[bool, bool, bool]:
    """Whether the text lacks a currency sign, has impossible words, and fits no one language."""
    text = sample.decode(encoding, "replace")
    letters = {letter for letter in set(text.lower()) if letter.isalpha() and letter >= "ß"}
    return (
        not _CURRENCIES[encoding].search(sample),
        bool(_NO_WORD.search(text)),
        not any(letters <= set(alphabet) for alphabet in _ALPHABETS[encoding]),
    )
