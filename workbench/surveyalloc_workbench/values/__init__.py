"""Frozen values and plain text: what every other floor speaks in."""
