"""How the numba source is compiled, and the types that compiled code works with."""
