"""Measures how the estimator fares under errors, declared and not."""
