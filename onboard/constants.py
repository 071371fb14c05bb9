"""Physical constants. Everything inside is km, km/s, seconds and radians."""

import math

MU_KM3_S2 = 398600.4418
EARTH_RADIUS_KM = 6378.137
J2 = 1.08262668e-3
LIGHT_SPEED_KM_S = 299792.458
ARCSEC = math.pi / 648000.0
