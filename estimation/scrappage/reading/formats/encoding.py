"""The encoding of a text file: declared, marked, or guessed from its letters."""

import codecs
import re
from itertools import islice
from typing import NamedTuple

from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage.reading.thresholds import FOREIGN_WORDS, WORD_REPEATS

_WESTERN = "cp1252"
_OTHER_SCRIPTS = ["cp1251", "koi8_r", "cp1253", "cp932", "euc_jp", "gb18030", "big5", "cp949"]
_NAMES = {_WESTERN: "Windows-1252", "cp1251": "Windows-1251", "cp932": "Shift JIS", "cp949": "EUC-KR"}
_REPLACEMENT = "\ufffd".encode()  # What decoding puts for a stray byte; a file may hold some already.
_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][\x40-\x7b\x7d-\xff]*")  # A second byte may be a Latin letter's.


class Encoding(NamedTuple):
    name: str
    notes: tuple[Note, ...] = ()
    guess: str | None = None  # The name again, if nothing but the letters tell it.

    @property
    def errors(self) -> str:
        """Stray bytes in UTF-8 are kept, to be read as Western European."""
        return "surrogateescape" if self.name == "utf-8-sig" else "replace"

    def decode(self, data: bytes) -> str:
        return data.decode(self.name, self.errors).lstrip("\ufeff")


def _code_page(words: list[bytes]) -> str:
    """Western words have an accent here and there, and those of other scripts little else."""
    letters = b"".join(words)
    if 2 * len(re.findall(rb"[\x80-\xff]", letters)) < len(letters) or max(map(len, words)) < 3:
        return _WESTERN
    from charset_normalizer import from_bytes

    # It is made for running text, and a table may have only a few names.
    best = from_bytes(b" ".join(words * WORD_REPEATS), cp_isolation=_OTHER_SCRIPTS, threshold=0.5).best()
    return best.encoding if best else _WESTERN


def encoding_of(data: bytes, file: str, given: str | None = None) -> Encoding:
    if given:
        name = "utf-8-sig" if codecs.lookup(given).name == "utf-8" else given
        try:
            codecs.getincrementaldecoder(name)().decode(data)
        except UnicodeError as error:
            raise ScrappageError(
                f"{file} is not in the encoding {given}. Give another with {option('encoding')}, or leave "
                "that out."
            ) from error
        return Encoding(name)
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return Encoding("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return Encoding("utf-16")
    head = data[:4096].rstrip(b"\0")
    for start, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4:  # In UTF-16, every other byte of Latin text is zero.
            return Encoding(name)
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > 1 + len(head) / 100:  # Text has few control codes.
        raise ScrappageError(f"{file} is neither text nor a workbook. Give CSV, xlsx, xls, ods or Parquet.")
    if data.isascii() or (text := data.decode(errors="replace")).count("\ufffd") == data.count(_REPLACEMENT):
        return Encoding("utf-8-sig")
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd"):
        note = f"{file} is UTF-8 but for some bytes, which are read as Western European."
        return Encoding("utf-8-sig", (Note("encoding", note),))
    lines = b"\n".join(islice((line for line in data.splitlines() if not line.isascii()), FOREIGN_WORDS))
    words = list(dict.fromkeys(_WORD.findall(lines)))
    name = _code_page(words)
    note = (
        f"{file} is not Unicode and is read as {_NAMES.get(name, name.upper())}, as in "
        f"{words[0][:40].decode(name, 'ignore')!r}. If names look wrong, give {option('encoding')}."
    )
    return Encoding(name, (Note("encoding", note, "encoding"),), guess=name)
