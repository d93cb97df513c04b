"""From what the parties reported to the figures and tables of a day."""
