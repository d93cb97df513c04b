"""Real time, one slot at a time.

Arrays end in an axis called `path`: the realised day at index 0, followed by the Monte Carlo samples.
"""
