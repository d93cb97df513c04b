"""The Mesa model that steps the parties through a day and collects what they report."""
