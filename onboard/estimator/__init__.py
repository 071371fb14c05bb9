"""From a track to an orbit with a covariance and a status. `solve` is the way in."""
