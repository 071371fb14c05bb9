"""The error for a configuration, link or file that cannot be used."""

__all__ = ["FlightError"]


class FlightError(ValueError):
    """The message gives the cause and the remedy."""
