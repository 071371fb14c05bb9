from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from ground import geometry
from ground.errors import InputError
from ground.evaluation import cramer_rao, exact_posterior
from ground.evaluation.bounds import linearise, whiten
from ground.evaluation.posterior import prior_density
from ground.simulation import advance, draw_population, line_of_sight, load_scenario, propagate, simulate

GEO = load_scenario("geo")
COLOURED = replace(GEO, noise=replace(GEO.noise, autoregressive=(0.35, 0.55), moving_average=(0.5, 0.6)))


def chi_square(errors, covariances):
    return np.vecdot(errors, np.linalg.solve(covariances, errors[..., None])[..., 0])


def test_the_bound_is_the_covariance_of_a_plain_fit():
    simulation = simulate(GEO, 1, 0, duration_s=(600, 600), observer_count=(2, 2))
    samples, scale = simulation.arcs[0], np.array([1e4] * 3 + [1] * 3)
    first_s, middle_s = simulation.arcs.first_time_s[0], simulation.arcs.middle_time_s[0]

    def residuals(scaled):
        states = propagate(advance(scaled[None] * scale, middle_s, first_s), first_s, 600).at(samples["time_s"], 0)
        sight = line_of_sight(states, samples["observer_km"])
        sigma = np.hypot(samples["sigma_rad"], 0.1 / geometry.norm(sight))
        return ((geometry.unit(sight) - samples["direction"]) / sigma[:, None]).ravel()

    jacobian = least_squares(residuals, simulation.state_middle[0] / scale, jac="3-point", max_nfev=2).jac / scale
    ratios = np.linalg.eigvals(jacobian.T @ jacobian @ cramer_rao(simulation)[0])
    assert np.allclose(ratios, 1, atol=0.01)


@pytest.mark.parametrize("scenario", [GEO, COLOURED], ids=["white", "arma"])
def test_weighted_least_squares_scatters_as_the_bound_says(scenario):
    simulation = simulate(scenario, 300, 1, duration_s=(100, 200), observer_count=(2, 3))
    linear, arcs, errors = linearise(simulation), simulation.arcs, []
    columns = np.dstack([linear.jacobian, geometry.sky_axes(linear.direction) @ arcs.samples["direction"][..., None]])
    for rows in map(slice, arcs.bounds[:-1], arcs.bounds[1:]):
        system = whiten(columns[rows], scenario.noise, arcs.samples[rows], linear.range_km[rows])
        errors.append(np.linalg.lstsq(system[:, :6], system[:, 6])[0])
    assert chi_square(np.array(errors), cramer_rao(simulation, at_first_sample=True)).mean() == pytest.approx(
        6, abs=0.6
    )


def test_the_prior_density_is_that_of_the_population():
    """Draws weighted by one over their density are spread evenly, here over radial speed."""
    states = draw_population(GEO, 400_000, 0)
    radius, speed = geometry.norm(states[:, :3]), geometry.norm(states[:, 3:])
    weights = 1 / prior_density(GEO, states, GEO.epoch_s)
    radial = np.vecdot(states[:, :3], states[:, 3:]) / radius
    box = (np.abs(radius - 42500) < 500) & (np.abs(speed - 3.06) < 0.01)
    by_radial_speed = np.histogram(radial[box], 4, (-0.2, 0.2), weights=weights[box])[0]
    assert np.allclose(by_radial_speed / by_radial_speed.mean(), 1, atol=0.08)


def test_the_posterior_is_calibrated_and_beats_the_bound_on_short_arcs():
    simulation = simulate(GEO, 120, 2, duration_s=(20, 60), observer_count=(1, 1))
    posterior = exact_posterior(simulation)
    errors = posterior.mean - simulation.state_middle
    assert chi_square(errors, posterior.covariance).mean() == pytest.approx(6, abs=1)
    along = np.vecdot(errors[:, :3], errors[:, :3]) / np.trace(posterior.covariance[:, :3, :3], axis1=1, axis2=2)
    assert along.mean() == pytest.approx(1, abs=0.35)  # a sampler that clung to the truth would give less
    assert posterior.effective_draws.min() > 50
    assert np.median(posterior.covariance[:, 0, 0] / cramer_rao(simulation)[:, 0, 0]) < 0.1


def test_the_posterior_meets_the_bound_where_the_data_decide():
    simulation = simulate(GEO, 5, 3, duration_s=(300, 400), observer_count=(3, 3))
    ratios = np.linalg.solve(cramer_rao(simulation), exact_posterior(simulation).covariance)
    assert np.allclose(np.trace(ratios, axis1=1, axis2=2), 6, rtol=0.2)


def test_the_posterior_refuses_what_it_does_not_model():
    with pytest.raises(InputError, match="outlier_share"):
        exact_posterior(simulate(replace(GEO, noise=replace(GEO.noise, outlier_share=0.1)), 1, 0))
