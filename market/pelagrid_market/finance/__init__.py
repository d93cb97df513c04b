"""A project's cash flows, and the figures by which it is judged."""
