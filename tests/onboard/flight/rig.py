"""A flight computer under a sky of circular orbits that a test can change at will."""

from dataclasses import replace

import numpy as np

from firmware_sim.bench import install_model
from firmware_sim.computer import FlightComputer
from firmware_sim.config import FlightConfig
from firmware_sim.packets import Commander, Decoder, Kind, covariance_of, encode
from onboard import ARCSEC, Settings, load_model
from onboard.constants import MU_KM3_S2

START_S = 8e8
SIGMA_RAD = 2 * ARCSEC
FRAME_CYCLES = 2
ALONG_X = np.sqrt(0.5), 0, np.sqrt(0.5), 0
CONFIG = FlightConfig(
    allow_injection=True, settings=Settings(light_time=False, position_sigma_km=0.01, store_capacity=16)
)


def circle(radius_km, phase_rad, tilt_rad, elapsed_s):
    rate = np.sqrt(MU_KM3_S2 / radius_km**3)
    first, second = np.array([1, 0, 0]), np.array([0, np.cos(tilt_rad), np.sin(tilt_rad)])
    cosine, sine = np.cos(phase_rad + rate * elapsed_s), np.sin(phase_rad + rate * elapsed_s)
    return radius_km * np.r_[cosine * first + sine * second, rate * (cosine * second - sine * first)]


def truth(number, elapsed_s):
    """A geostationary object by its number, or any other by its path."""
    if callable(number):
        return number(elapsed_s)
    return circle(42164 + 20 * number, 0.003 * number, 0.05, elapsed_s)


def chi_square(orbit, number):
    error = orbit["state"] - truth(number, orbit["epoch_s"] - START_S)
    return error @ np.linalg.solve(covariance_of(orbit.fields), error)


class Rig:
    def __init__(self, model="geo-wdr", observer_phase_rad=0.0, **config):
        self.computer = FlightComputer(replace(CONFIG, **config))
        if model:
            install_model(self.computer, bytes(load_model(model)), config.get("key"))
        self.commander, self.decoder = Commander(config.get("key"), 1000), Decoder()
        self.rng, self.phase_rad = np.random.default_rng(0), observer_phase_rad
        self.cycle, self.sequence, self.sent = 0, 0, []

    def frame(self, objects=(0,), false=0, late_s=0.0, **changes):
        observer = circle(7078, self.phase_rad, 1.7, self.cycle / 10)
        sights = np.reshape([truth(number, self.cycle / 10)[:3] - observer[:3] for number in objects], (-1, 3))
        places = np.c_[-sights[:, 2], sights[:, 1]] / sights[:, :1]
        places = np.r_[self.rng.normal(places, SIGMA_RAD), self.rng.uniform(-0.07, 0.07, (false, 2))]
        fields = {
            "observer_km": observer[:3],
            "observer_km_s": observer[3:],
            "attitude": ALONG_X,
            "sigma_rad": SIGMA_RAD,
        }
        fields["time_s"] = START_S + self.cycle / 10 + late_s
        self.sequence += 1
        return encode(Kind.FRAME, self.sequence, places, **fields | changes)

    def step(self, inbox=b""):
        packets = self.decoder.feed(self.computer.cycle(inbox))
        self.cycle += 1
        self.sent += packets
        return packets

    def watch(self, seconds, objects=(0,), **options):
        for _ in range(round(10 * seconds)):
            self.step(b"" if self.cycle % FRAME_CYCLES else self.frame(objects, **options))

    def idle(self, seconds):
        for _ in range(round(10 * seconds)):
            self.step()

    def command(self, kind, **values):
        return self.answer(self.commander.command(kind, **values))

    def answer(self, *inboxes):
        """The events that these cycles cause."""
        return [p.label("event") for inbox in inboxes for p in self.step(inbox) if p.kind == Kind.EVENT]

    def finish(self, seconds=5):
        """Close the tracks, and give every final orbit."""
        self.command(Kind.CLOSE_TRACKS)
        self.idle(seconds)
        return [orbit for orbit in self.of(Kind.ORBIT) if orbit["final"]]

    def of(self, kind):
        return [packet for packet in self.sent if packet.kind == kind]

    def values(self, event):
        return [int(packet["value"]) for packet in self.of(Kind.EVENT) if packet.label("event") == event]

    def health(self):
        self.idle(1)
        return self.of(Kind.HOUSEKEEPING)[-1]
