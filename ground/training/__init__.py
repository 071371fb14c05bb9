"""Training of track models, from a scenario or from observations with known orbits."""
