"""Noticing names whose letters were decoded from the wrong code page."""

import re
from collections.abc import Iterable

from ...errors import InputError
from ...storage.files import File
from ...storage.text import is_unicode

_LETTER = "[À-ÖØ-öø-ÿŠšŒœŽžŸ]"
_SIGN = "[µ°²³·±×÷½¼¾ºª®©™€£§«»‘’“”„–—…•‰´¡¿]"
_HIGH = r"[^\x00-\x7f\xa0]"
_WESTERN = re.compile(
    rf"(?<=[a-zA-Z]){_LETTER}{{1,3}}(?!{_LETTER})|(?<!{_LETTER}){_LETTER}{{1,3}}(?=[a-zA-Z])"
    rf"|(?<!{_HIGH})({_LETTER}|{_SIGN})(?!{_HIGH})"
)
"""Accents stand among plain letters, or alone. The bytes of other scripts come in runs."""
_PUNCTUATION = re.compile(
    rf"[’«“„](?={_LETTER}[a-z])|(?<=[a-z]{_LETTER})[»”’®™]|[µ°²³·±]{{2}}(?=[a-zA-Z]{{1,2}}\b)"
)


def require_readable(names: Iterable[str], file: File) -> None:
    """Refuse names from ``file`` that show it to be in neither Unicode nor a Western code page."""
    for name in names:
        rest = "" if name.isascii() else _WESTERN.sub("", _PUNCTUATION.sub(" ", name))
        if re.search(_HIGH, rest):
            if is_unicode(file.head(file.size())):
                return
            raise InputError(
                f"{file.name} seems to be in a code page other than Windows-1252: a name in it "
                f"reads {name[:40]!r}. Save it as UTF-8; in Excel, that is 'CSV UTF-8'."
            )
