import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from ground.reports.training import write_training_report
from ground.training.accuracy import Accuracy
from ground.training.trainer import SizeTrial, Training
from onboard import load_model

NAME = "<script>$x^$</script><img src=a>"


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.plots = "", []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        assert tag not in ("script", "link", "iframe") and "href" not in attributes
        if tag == "img":
            prefix, _, picture = attributes["src"].partition(",")
            assert prefix == "data:image/svg+xml;base64"
            self.plots.append(base64.b64decode(picture).decode())
            assert not [part for part in ElementTree.fromstring(self.plots[-1]).iter() if part.tag.endswith("script")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def tracks(sighted, table_file):
    return table_file(sighted.rows(NAME) + sighted.rows("short")[:4] + sighted.rows("lone")[:1])


def test_the_page_of_orbits(shortarc, tracks, tmp_path):
    good, *_ = shortarc("solve", tracks, "--json", "--report", tmp_path / "page.html").records
    page = Parsed(tmp_path / "page.html")
    assert NAME in page.text and f"{good['elements']['semi_major_axis_km']:,.1f}" in page.text
    assert "Do not rely on this orbit: the arc is too short" in page.text
    assert len(page.plots) == 5
    assert all(title in "".join(page.plots[:2]) for title in ("Track", "Residual", "Orbit", "Uncertainty"))


def test_the_page_of_pointings(shortarc, tracks, tmp_path):
    options = "--mixture", "--from=10,-70,100", "--json", "--report", tmp_path / "page.html"
    look, *_ = shortarc("predict", tracks, *options).records
    page = Parsed(tmp_path / "page.html")
    assert NAME in page.text and f"{look['ra_deg']:.5f}" in page.text and "search region" in page.text
    assert len(page.plots) == 1


def test_the_page_of_a_model_warns_of_poor_coverage(tmp_path):
    model = load_model("geo-wdr")
    accuracy = [Accuracy("short", 900, 190, 150, 600, 0.99, 0.95), Accuracy("long", 900, 12, 12, 40, 1.0, 0.8)]
    write_training_report(Training(model, accuracy, [SizeTrial(4000, 24, 170, 630)]), tmp_path / "page.html")
    page = Parsed(tmp_path / "page.html")
    assert f"{len(model):,} bytes" in page.text
    assert "long: the 95% region holds the truth only 80%" in page.text and "short: the" not in page.text
    assert len(page.plots) == 2
