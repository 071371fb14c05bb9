"""Other people's file formats: observations in, orbits out."""
