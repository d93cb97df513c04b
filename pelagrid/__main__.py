"""`python -m pelagrid`."""

from pelagrid.cli import main

main()
