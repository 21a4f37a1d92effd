import json

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.cli.main import main
from bayeslens.cli.priors import as_priors, read_prior
from bayeslens.model import materials
from bayeslens.model.makeup import Makeup
from bayeslens.run.modelling import Modelling
from tests import movies

SODIUM = 0.5893
# Handbook values at the sodium line, near 20 °C.
HANDBOOK = {
    "polystyrene": 1.591,
    "pmma": 1.491,
    "silica": 1.458,
    "glass": 1.523,
    "water": 1.333,
    "heavy-water": 1.328,
    "glycerol": 1.473,
    "ethanol": 1.361,
    "dmso": 1.479,
    "toluene": 1.496,
    "air": 1.000,
}


def medium(name, wavelength=0.66):
    return bl.Optics(wavelength=wavelength, medium_index=name, pixel_size=0.1).medium_index


@pytest.mark.parametrize("name", materials.MATERIALS)
def test_every_material_has_its_handbook_index_and_a_normal_dispersion(name):
    assert medium(name, SODIUM) == pytest.approx(HANDBOOK[name], abs=0.0015)
    assert (np.diff([medium(name, each) for each in (0.488, 0.532, 0.66, 1.04)]) <= 0).all()
    assert f'"{name}"' in bl.material.__doc__


def test_polystyrene_is_known_at_the_usual_lasers():
    means = [bl.material("Polystyrene", each).mean() for each in (0.405, 0.447, 0.532, 0.66, 1.064)]
    assert means == pytest.approx([1.624, 1.614, 1.598, 1.586, 1.569], abs=0.001)


def test_silicas_prior_holds_both_real_beads_and_fused_silica():
    low, high = bl.material("silica", 0.447).interval(0.9)
    assert low < 1.434 - 0.02 and high > 1.466


@pytest.mark.parametrize(("celsius", "iapws"), [(4, 1.33235), (25, 1.33094), (37, 1.32947), (60, 1.32569)])
def test_water_follows_the_international_standard_in_temperature(celsius, iapws):
    assert medium(f"water:{celsius}") == pytest.approx(iapws, abs=3e-4 if celsius > 40 else 1e-4)


@pytest.mark.parametrize(
    ("name", "wavelength", "message"),
    [
        ("polystirene", 0.66, "pmma, silica.*Did you mean 'polystyrene'"),
        ("pmma", 0.3, "from 0.4 to"),
        ("pmma", 660, "is in µm"),
        ("water:298", 0.66, "from 0 to 60 °C"),
        ("water:warm", 0.66, "water:25"),
        ("ethanol:25", 0.66, "Only water"),
    ],
)
def test_a_mistake_is_refused_by_name(name, wavelength, message):
    with pytest.raises(bl.InputError, match=message):
        bl.material(name, wavelength)


@pytest.mark.parametrize(
    ("name", "makeup"),
    [("index", Makeup()), ("index_2", Makeup(spheres=2)), ("core_index", Makeup(layers=2))],
)
def test_any_spheres_index_takes_a_name_and_holds_it_as_numbers(name, makeup):
    priors = as_priors([read_prior(f"{name}=pmma")])
    hologram = bl.Hologram(movies.frame_of((4, 4, 5)) / 1000, movies.OPTICS)
    spec = Modelling.of(priors, "lens", "white", "ideal", makeup).priors_on(hologram).specs[name]
    assert spec == {"distribution": "norm", "args": pytest.approx([1.488, 0.015], abs=5e-4), "kwds": {}}


def test_no_other_parameter_takes_a_name():
    with pytest.raises(bl.InputError, match="Only a sphere's index"):
        Modelling.of({"radius": "pmma"}, "lens", "white", "ideal")


def test_the_command_line_takes_a_mediums_name(tmp_path):
    line = "simulate --wavelength 0.66 --pixel-size 0.1 --shape 4 4 --x 0 --y 0 --z 5 --radius 1 --index 1.5"
    for number, given in enumerate(["water:25", "1.33094"]):
        assert main([*line.split(), "--medium-index", given, "--out", str(tmp_path / f"{number}.npy")]) == 0
    np.testing.assert_array_equal(np.load(tmp_path / "0.npy"), np.load(tmp_path / "1.npy"))


@pytest.mark.slow
def test_a_track_folder_stores_numbers(tmp_path):
    options = movies.QUICK | {"priors": movies.QUICK["priors"] | {"index": "polystyrene"}}
    bl.track(movies.frame_of((4, 4, 5)), movies.OPTICS, out=tmp_path, workers=1, **options)
    stored = json.loads((tmp_path / "track.json").read_text())
    assert stored["priors"]["index"]["args"] == pytest.approx([1.5855, 0.015], abs=1e-4)
