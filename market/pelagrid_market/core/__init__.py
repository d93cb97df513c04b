"""The vocabulary that every part shares: arrays, units, declared keys, the rules and the trades."""
