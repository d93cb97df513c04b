"""The fleet: it sells battery places on scheduled sailings."""
