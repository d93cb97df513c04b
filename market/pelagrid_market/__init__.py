"""The mathematics of the market: no sockets, no files, no clock."""
