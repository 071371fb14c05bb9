"""Where an object may be when an ellipsoid will not do: confidence regions, search regions and linked tracks."""
