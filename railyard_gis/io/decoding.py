"""Decoding a text file by its byte-order mark, the user's setting or a guessed code page."""

import codecs
import logging
import re
from collections import Counter
from itertools import islice

from railyard_gis.errors import InputError
from railyard_gis.flags import offer
from railyard_gis.io.faults import quoted

logger = logging.getLogger(__name__)

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: The code page in which any bytes can be read, and written back as they were.
ANY_BYTES = "ISO-8859-1"
WESTERN_LETTERS = frozenset("äöüßéèêëàâáãåæçíîïìñóôòøúùûœšžÄÖÜÉÈÊÀÂÁÅÆÇÍÎÑÓÔØÚŒŠŽ")
#: Signs that also stand between two letters, and signs that stand only beside words.
JOINING_SIGNS, OTHER_SIGNS = frozenset("’´–—\xa0"), frozenset("‘“”„«»°€£¥§©®±×·•…²³½µº")
#: The share of a file's non-ASCII characters that must make sense for a guess to be taken.
SAFE_SHARE = 0.9


class UnclearEncodingError(InputError):
    """Text is not UTF-8, and fits none of the usual code pages or several."""


def decode(data: bytes, label: str, encoding: str | None = None) -> str:
    """Return the text of a file.

    A byte-order mark or valid UTF-8 overrides `encoding`, so that one setting serves a
    folder in which only some files are in a legacy code page.
    """
    check_encoding(encoding)
    marked = next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    chosen = marked or _unmarked_utf16(data)
    if chosen is None and _is_utf8(data):
        chosen = "utf-8"
    if chosen is None and encoding is None and b"\0" in data:
        raise InputError(f"{label}: not a text file; give a CSV, xlsx, Parquet or GIS file")
    chosen = chosen or encoding or guess_code_page(data, label)
    try:
        return data.decode(chosen).lstrip("\ufeff")
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{label}, row {line}: the text is not valid {chosen}; {_remedy()}"
        ) from None


def check_encoding(encoding: str | None) -> None:
    """Refuse a name that is not a text encoding."""
    try:
        "a".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"unknown encoding {encoding!r}; use a name such as utf-8, gbk, cp1252 or cp850"
        ) from None


def guess_code_page(data: bytes, label: str) -> str:
    """Tell GBK, cp1252 and cp850 apart by which one gives likely words, or refuse."""
    lines = islice((line for line in data.splitlines() if not line.isascii()), 20_000)
    words = list(dict.fromkeys(re.findall(rb"[^\x00-\x2f:;]+", b" ".join(lines))))
    words = [word for word in words if not word.isascii()][:2000]
    broken = [word for word in words if not _is_utf8(word)]
    scores = {
        "gb18030": _chinese_share(words),
        "cp1252": _western_share(words, "cp1252"),
        "cp850": _western_share(words, "cp850"),
    }
    best, second = sorted(scores, key=scores.__getitem__, reverse=True)[:2]
    sample = (broken or words)[0]
    line = data.count(b"\n", 0, data.find(sample)) + 1
    partly_utf8 = len(broken) < len(words) and best != "gb18030"
    if partly_utf8 or scores[best] < SAFE_SHARE or scores[best] == scores[second]:
        readings = ", ".join(
            f"{quoted(sample.decode(name, 'replace'))} in {name}"
            for name in ("gbk", "cp1252", "cp850")
        )
        raise UnclearEncodingError(
            f"{label}, row {line}: the text is not UTF-8 and its encoding is unclear "
            f"({readings}); {_remedy()}"
        )
    logger.warning(
        "%s is not UTF-8 and was read as %s, which gives %s in row %d; "
        "if that is wrong, set the encoding",
        label,
        "gbk" if best == "gb18030" else best,
        quoted(sample.decode(best, "replace")),
        line,
    )
    return best


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 8 or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_utf8(data: bytes) -> bool:
    try:
        text = data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    # A few GBK characters are valid UTF-8 by chance, and then read as phonetic signs.
    by_chance = not text.isascii() and re.search("[\u0250-\u02af]", text)
    return not (by_chance and max(text) < "\u0800" and _chinese_share([data]) == 1)


def _chinese_share(words: list[bytes]) -> float:
    """Return the share of characters that are everyday Chinese, if read as GBK."""
    likely, leads = 0.0, Counter[int]()
    for word in words:
        try:
            text = word.decode("gb18030")
        except UnicodeDecodeError:
            return 0.0
        for match in re.finditer(r"[^\x00-\x7f]+", text):
            before, after = text[: match.start()][-1:], text[match.end() :][:1]
            # Two accented letters in a row, as in "Größe", also make one Chinese character.
            inside_word = len(match[0]) == 1 and before.isalpha() and after.islower()
            for character in match[0]:
                code = character.encode("gbk", "ignore")
                lead = code[0] if code and min(code) > 0xA0 else 0  # The rows of GB 2312.
                leads[lead] += 1
                is_common = lead in (0xA1, 0xA2, 0xA3) or 0xB0 <= lead <= 0xD7
                likely += 0 if inside_word else 1 if is_common else 0.75 if lead else 0.4
    # Korean in cp949 fills only the first half of the rows that Chinese uses.
    if leads.total() >= 16 and min(leads) >= 0xB0 and max(leads) <= 0xC8:
        return 0.0
    return likely / max(leads.total(), 1)


def _western_share(words: list[bytes], code_page: str) -> float:
    """Return the share of non-ASCII characters that fit a Western European word."""
    likely = []
    for word in words:
        text = f" {word.decode(code_page, 'replace')}  "
        for match in re.finditer(r"[^\x00-\x7f]", text):
            before, character, after = text[match.start() - 1], match[0], text[match.end()]
            if character in WESTERN_LETTERS or character + after == "õe":
                in_lower_case = before.islower() or (before.isalpha() and after.islower())
                misplaced = (character.isupper() and in_lower_case) or (
                    character == "ß" and before.lower() not in "aeiouäöü"
                )
                crowded = not (before.isascii() or after.isascii())
                alone = not (before.isalpha() or after.isalpha()) and character != "à"
                likely.append(not (misplaced or crowded or alone))
            else:
                inside_word = before.isalpha() and after.isalpha()
                likely.append(
                    character in JOINING_SIGNS or (character in OTHER_SIGNS and not inside_word)
                )
    return sum(likely) / max(len(likely), 1)


def _remedy() -> str:
    ways = 'encoding = "NAME" in case.toml' + offer("encoding", ", --encoding NAME")
    return f'save the file as UTF-8, or name its encoding ({ways} or encoding="NAME")'
