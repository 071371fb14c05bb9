"""Where an object may be when an ellipsoid will not do: confidence regions, search regions and linked tracks.

`confidence`, `report`, `linking` and `search` each have their own `__all__`, so that `predict` need not load `daceypy`.
"""
