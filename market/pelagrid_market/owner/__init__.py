"""An owner's own problem: its most profitable plan at given prices."""
