"""Turns a run into a project: its cash flows, each party's return, and what moves them most."""
