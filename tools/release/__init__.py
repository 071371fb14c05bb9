"""Records what a release offers and what it computes, for `tests/release` to hold later code to.

Functions here import the product only when called, and by its released names, so they run on any release.
"""
