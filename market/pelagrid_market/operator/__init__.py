"""The operator's own problem: its cheapest dispatch around a bid."""
