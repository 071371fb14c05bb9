import erfa
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ground import kepler
from ground.simulation import advance, propagate

MU, RADIUS, METRE, DAY = 398600.4418, 6378.137, 1e-3, 86400.0
EPOCH = 6.4e8
ELEMENTS = np.array([[7078, 0.01, 1.7, 1, 2, 3], [26560, 0.7, 1.1, 2, -1, 6], [42164, 0.001, 0.1, 4, 1, 2]]).T
STATES = kepler.to_states(ELEMENTS)


def plain_rates(time_s, state, area_to_mass):
    """One object, with the ephemerides called directly and J2 in axes of date."""
    date = erfa.DJ00, (EPOCH + time_s + 32.184) / DAY
    r, rotation = state[:3], erfa.pmat06(*date)
    x, size = rotation @ r, np.linalg.norm(r)
    oblate = -1.5 * 1.08262668e-3 * MU * RADIUS**2 / size**5 * x * (np.array([1, 1, 3]) - 5 * x[2] ** 2 / size**2)
    total = -MU * r / size**3 + rotation.T @ oblate
    sun, moon = -erfa.epv00(*date)[0]["p"] * 149597870.7, erfa.moon98(*date)["p"] * 149597870.7
    for body, mu in ((sun, 1.32712440041e11), (moon, 4902.8)):
        total += mu * ((body - r) / np.linalg.norm(body - r) ** 3 - body / np.linalg.norm(body) ** 3)
    total += 4.56e-9 * area_to_mass * 149597870.7**2 * (r - sun) / np.linalg.norm(r - sun) ** 3
    return np.concatenate([state[3:], total])


@pytest.mark.parametrize(("index", "area_to_mass"), [(0, 0.0), (1, 0.0), (2, 1.0)])
def test_the_stack_matches_one_object_integrated_plainly(index, area_to_mass):
    times = np.linspace(0, 9000, 14)
    plain = solve_ivp(
        plain_rates, (0, 9000), STATES[index], "DOP853", times, args=(area_to_mass,), rtol=1e-11, atol=1e-11
    )
    stacked = propagate(STATES, EPOCH, 9000, area_to_mass).at(EPOCH + times, index)
    assert np.abs(stacked - plain.y.T)[:, :3].max() < 0.1 * METRE


def test_a_sun_synchronous_node_follows_the_sun():
    start = kepler.to_states(np.array([[7078.14, 0, np.radians(98.19), 1, 0, 0]]).T)
    node = kepler.from_states(advance(start, 0.0, DAY))[3, 0]
    assert np.degrees(node - 1) == pytest.approx(0.9856, abs=0.02)


def test_sunlight_does_not_push_in_the_shadow():
    sun = -erfa.epv00(erfa.DJ00, EPOCH / DAY)[0]["p"]
    toward = sun / np.linalg.norm(sun)
    states = np.array([[*(side * 42164 * toward), 0, 0, 3] for side in (1, -1)])
    push = np.linalg.norm(advance(states, EPOCH, EPOCH + 100, 1.0) - advance(states, EPOCH, EPOCH + 100, 0.0), axis=1)
    assert push[0] == pytest.approx(0.5 * 4.56e-9 * 100**2, rel=0.05)
    assert push[1] < 1e-3 * push[0]


def test_each_object_has_its_own_times_forward_or_back():
    later = EPOCH + np.array([-500, 0, 20_000])
    assert np.abs(advance(advance(STATES, EPOCH, later), later, EPOCH) - STATES).max() < 0.1 * METRE
    with pytest.raises(ValueError, match="outside"):
        propagate(STATES, EPOCH, 60).at(EPOCH + 61)


def test_elements_survive_a_round_trip_and_a_period():
    assert np.allclose(kepler.to_states(kepler.from_states(STATES)), STATES, rtol=0, atol=1e-8)
    period = 2 * np.pi * np.sqrt(ELEMENTS[0] ** 3 / MU)
    assert np.allclose(kepler.to_states(kepler.after(ELEMENTS, 3 * period)), STATES, rtol=0, atol=1e-7)
    assert np.abs(kepler.to_states(kepler.after(ELEMENTS, 10.0)) - advance(STATES, 0.0, 10.0)).max() < 2 * METRE
