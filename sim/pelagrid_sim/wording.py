"""Words that messages, printed summaries and reports share."""


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def count_of(number: float, one: str, many: str = "") -> str:
    """Such as `1 day` or `1,000 days`. `many` is for a plural that does not just add an s."""
    return f"{number:,.10g} {one if number == 1 else many or f'{one}s'}"
