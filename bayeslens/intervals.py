"""The probability that every stated interval holds."""

INTERVAL = 0.94
