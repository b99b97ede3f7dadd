"""Tell a text file's encoding from its first bytes."""

import codecs

_MARKS = (  # UTF-32's marks begin like UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """None for UTF-8 and for code pages."""
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and 0 in head[:2]:  # UTF-16 without its mark
        return "utf-16-le" if head[0] else "utf-16-be"
    return encoding
