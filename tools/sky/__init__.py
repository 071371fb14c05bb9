"""Measures the sky models."""
