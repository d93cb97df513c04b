"""Words that messages, printed summaries and reports share."""

import re
import shlex
import sys


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def count_of(number: float, one: str, many: str = "") -> str:
    """Such as `1 day` or `1,000 days`. `many` is for a plural that does not just add an s."""
    return f"{number:,.10g} {one if number == 1 else many or f'{one}s'}"


def first_cause(fallback: str) -> str:
    """Of why a day fell back, without the further cases and the advice."""
    cause = re.sub(r" \([^()]*\)", "", fallback.rpartition("; at best, ")[2])
    return re.split(r"; |\. ", cause)[0]


def command_line(*words: object) -> str:
    """To paste into this system's shell. cmd.exe takes only double quotes, and PowerShell takes them too."""
    if sys.platform != "win32":
        return shlex.join(map(str, words))
    return " ".join(_windows_word(str(word)) for word in words)


def _windows_word(word: str) -> str:
    if re.fullmatch(r"[\w.:/\\-]+", word):
        return word
    return '"' + re.sub(r'(\\*)("|$)', lambda end: 2 * end[1] + 2 * end[2], word) + '"'


def money(amount: float, currency: str, decimals: int = 2) -> str:
    """Such as `-$1,234.50` or `IDR 15,000.00`."""
    return f"{'-' if round(amount, decimals) < 0 else ''}{money_prefix(currency)}{abs(amount):,.{decimals}f}"


def money_prefix(currency: str) -> str:
    return f"{currency} " if currency[-1:].isalnum() else currency
