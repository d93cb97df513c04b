"""Convex programs as matrices, and the open solvers that take them."""
