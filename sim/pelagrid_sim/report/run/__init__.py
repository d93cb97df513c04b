"""The page of a run. Its tables are read a day at a time, so memory does not grow with their length."""
