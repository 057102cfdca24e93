"""Recognizing text such as KÃ¶ln, which a spreadsheet made by opening UTF-8 in a code page."""

import re
from collections.abc import Iterable

#: What spreadsheets assume in Western and Central Europe, Russia, East Asia and on old Macs.
CODE_PAGES = ("cp1252", "latin-1", "cp1250", "cp1251", "gbk", "cp932", "cp949", "mac-roman")
#: Bytes that a code page lacks come back as one of these, or not at all.
LOST = re.compile(r"[?\ufffd\x80-\x9f\s]")
CAUSE = (
    "as happens when a spreadsheet opens a UTF-8 CSV file in another encoding; import the file "
    "as UTF-8, or edit an xlsx workbook instead"
)


def is_garbling(garbled: str, original: str) -> bool:
    """Whether one text is the other after a wrong decoding, or with ? for its special letters."""
    if original.isascii():
        return False
    if garbled.replace("\ufffd", "?") == original.encode("ascii", "replace").decode():
        return True
    readings = (original.encode(errors="replace").decode(page, "replace") for page in CODE_PAGES)
    return LOST.sub("", garbled) in {LOST.sub("", reading) for reading in readings}


def first_garbled(texts: Iterable[str]) -> tuple[str, str] | None:
    """Return the first text that is UTF-8 read in the Western code page, and its original."""
    for text in texts:
        try:
            original = text.encode("cp1252").decode()
        except UnicodeError:
            continue
        # By chance, "ß" or a capital before a quotation mark gives a letter of a rare script.
        if original != text and not re.search("[\u0250-\u036f\u0700-\u07ff]", original):
            return text, original
    return None
