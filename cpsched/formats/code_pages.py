"""Tells text in another legacy encoding from Windows-1252, as which almost any bytes can be read."""

import re
from itertools import islice

_SAMPLE_WORDS, _LONGEST_WORD = 1000, 200
_WORD = re.compile(rb"[\x80-\xff][\x40-\xff]*+")  # the second byte of a character may look like ASCII
_JAPANESE = rb"[\x81-\x83\x88-\x98][\x40-\xfc]"  # Shift-JIS: punctuation, kana and the common kanji
_CHINESE = rb"[\xa1\xa4-\xc6][\x40-\x7e\xa1-\xfe]"  # Big5: punctuation and the common characters

# What Western text hardly holds: three different letters or signs beyond ASCII in a row, a byte that
# Windows-1252 leaves undefined, a rare sign before a letter, or a Japanese or Chinese word.
_NOT_WESTERN = re.compile(
    rb"([\xa1-\xff])(?!\1\1)[\xa1-\xff]{2}|[\x81\x8d\x8f\x90\x9d]|[\x83\x88\x89\x98][\x41-\xff]"
    rb"|^(?:%b){2}|^(?:%b){3}" % (_JAPANESE, _CHINESE)
)
_COMMON_CHARACTERS = {
    "Shift-JIS": _JAPANESE,
    "EUC-JP": rb"[\xa1\xa3-\xa5\xb0-\xcf][\xa1-\xfe]",
    "GBK": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "Big5": _CHINESE,
    "EUC-KR": rb"[\xa1\xb0-\xc8][\xa1-\xfe]",
    "Windows-1251, KOI8 or another code page for a non-Latin alphabet": rb"[\xa8\xb8\xc0-\xff]",
}
_NEARLY = 0.8  # an encoding that explains this share of what the best one does is named too


def foreign_encoding(data: bytes) -> str | None:
    """What a file that is not UTF-8 seems to be in, unless that is Windows-1252."""
    words = [match[0][:_LONGEST_WORD] for match in islice(_WORD.finditer(data), _SAMPLE_WORDS)]
    if 2 * _bytes_in([word for word in words if _NOT_WESTERN.search(word)]) <= _bytes_in(words):
        return None
    explained = {
        name: _bytes_in([word for word in words if re.fullmatch(rb"(?:%b|[\x40-\x7e])++" % common, word)])
        for name, common in _COMMON_CHARACTERS.items()
    }
    best = max(explained.values())
    names = [name for name, size in explained.items() if size and size >= _NEARLY * best]
    if not names or all(_bytes_in([word]) == 1 for word in words):  # too little to tell
        return "Shift-JIS, a DOS code page or another legacy encoding"
    return " or ".join(names)


def escaped_encoding(data: bytes) -> str | None:
    """These encodings pass for ASCII, and announce themselves by an escape sequence."""
    return "ISO-2022 (JIS)" if re.search(rb"\x1b\$[@AB()]", data) else None


def _bytes_in(words: list[bytes]) -> int:
    return sum(byte > 127 for word in words for byte in word)
