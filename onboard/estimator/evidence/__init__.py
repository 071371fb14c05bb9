"""The third stage: measures a fit, and decides nothing."""
