"""The operator: it owns loads, diesels and networks, and sets the prices."""
