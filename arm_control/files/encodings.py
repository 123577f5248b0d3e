"""The encoding of a text file that a user saved with whatever editor was at hand."""

from __future__ import annotations

import codecs


def encoding_of(data: bytes) -> str:
    """Judge by the byte-order mark, or else by the zeros of UTF-16. The rest counts as UTF-8."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"
