"""How the commands print lines and money."""

from rich.console import Console
from rich.text import Text

from pelagrid_sim.wording import printable


def say(console: Console, text: str, style: str = "") -> None:
    """One unbroken line, in which users' names are neither markup nor control characters."""
    console.print(Text(printable(text), style), soft_wrap=True)


def dollars(amount: float) -> str:
    return f"{'-' if round(amount, 2) < 0 else ''}${abs(amount):,.2f}"
