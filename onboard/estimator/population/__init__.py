"""What a model knows of the objects in the sky, applied to a fit."""
