"""Flags, priors and --config, as far as the keywords that the library is given."""

import math
from pathlib import Path

import pytest

import bayeslens as bl
from bayeslens.cli import options, sample, track

CONFIG = """\
# lengths in µm
wavelength = 0.66
medium-index = 1.33
pixel_size =\N{NO-BREAK SPACE}0.1
background = ["bg1.tif", "bg2.tif"]
dark = 12
center = [30, 40.5]
shape = [64, 64]  # for simulate

[fit]
seed = 7
noise = "white"
microscope = "ideal"

[priors]
z = [-20, 20]
beta = 0.8
radius = "normal:0.5,0.05"
"""


@pytest.fixture
def parse(cli, monkeypatch):
    def run(flags, image="a.tif"):
        parsed = []
        monkeypatch.setattr(sample, "run", lambda args: parsed.append(args) or 0)
        assert cli(f"sample '{image}' {flags}") == (0, "", "")
        return parsed[0]

    return run


def priors(args):
    return options.posterior_keywords(args)["priors"]


@pytest.mark.parametrize("flags", ["--pixel-size 0.1 0.125", "--pixel-size=0.1,.125", "--config lab.toml"])
def test_a_pixel_may_have_two_sides_and_light_no_direction(flags, parse):
    Path("lab.toml").write_text("pixel-size = [0.1, 0.125]")
    optics = options.optics(parse(f"{flags} --wavelength 0.66 --medium-index 1.33 --polarization circular"))
    assert (optics.pixel_sides, optics.polarization) == (pytest.approx([0.1, 0.125]), "circular")


def test_a_decimal_comma_is_no_pair_of_sides(refusal):
    assert "'0,175' is not a number" in refusal("sample a.tif --pixel-size 0,175")


def test_a_series_and_a_channels_name_reach_the_reader(parse):
    assert options.input_keywords(parse("--series z=1 --channel DIC")) == {"series": "z=1", "channel": "DIC"}


def test_each_form_of_prior_means_what_its_numbers_say(parse):
    found = priors(
        parse(
            "--prior radius=normal:0.5,0.05 --prior z=uniform:-20,20 --prior beta=0.8 "
            "--prior 'index = loguniform: 1.4, 2' --prior alpha=lognormal:0.9,0.2 "
            "--prior x=truncnormal:5,2,4,9"
        )
    )
    assert (found["z"], found["beta"]) == ((-20, 20), 0.8)
    assert (found["radius"].mean(), found["radius"].std()) == pytest.approx((0.5, 0.05))
    assert found["index"].median() == pytest.approx(math.sqrt(1.4 * 2))
    assert found["alpha"].ppf([0.5, 0.841345]) == pytest.approx([0.9, 0.9 * math.exp(0.2)])
    assert found["x"].support() == (4, 9)
    assert found["x"].pdf(7) / found["x"].pdf(5) == pytest.approx(math.exp(-0.5))


def test_terms_and_constants_take_priors_by_either_spelling(parse):
    Path("lab.toml").write_text("[prior]\nsecondary-aberration = 0\nmedium_index = [1.33, 1.34]")
    found = priors(parse("--config lab.toml --prior pixel-size=normal:0.1,0.002 --prior soft_edge=0.02"))
    assert found.pop("pixel_size").std() == 0.002
    assert found == {"secondary_aberration": 0, "medium_index": (1.33, 1.34), "soft_edge": 0.02}


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        ("raduis=0.5", "Did you mean 'radius'?"),
        ("radius", "must be written as"),
        ("radius=norml:0.5,0.1", "Did you mean 'normal'?"),
        ("radius=0.4,0.6", "uniform:LOW,HIGH"),
        ("radius=normal:0.5", "takes 2 numbers"),
        ("radius=normal:0.5,x", "'x' is not a number"),
        ("radius=normal:0.5,0", "SD must be above 0"),
        ("radius=loguniform:0,1", "LOW must be above 0"),
        ("z=uniform:20,-20", "LOW must be below HIGH"),
    ],
)
def test_a_prior_that_is_misspelt_or_impossible_is_refused(refusal, prior, words):
    assert words in refusal(f"sample a.tif --prior {prior}")


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_a_config_file_gives_any_option_in_any_encoding(parse, encoding, newline):
    Path("lab.toml").write_text(CONFIG, encoding=encoding, newline=newline)
    args = parse("--config lab.toml")
    assert options.optics(args) == bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1)
    assert options.input_keywords(args) == {
        "background": ["bg1.tif", "bg2.tif"],
        "dark": 12,
        "center": (30, 40.5),
    }
    assert options.sampler_keywords(args) == {"seed": 7}
    assert options.posterior_keywords(args)["microscope"] == "ideal"
    assert (args.noise, priors(args)["z"], priors(args)["radius"].std()) == ("white", (-20, 20), 0.05)


def test_flags_override_the_config_file_and_priors_merge_by_name(parse):
    Path("lab.toml").write_text(CONFIG, encoding="utf-8")
    args = parse("--seed 0 --background other.tif --config lab.toml --prior beta=0.9")
    assert (args.seed, args.background) == (0, ["other.tif"])
    assert (priors(args)["beta"], priors(args)["z"]) == (0.9, (-20, 20))


@pytest.fixture
def configured(cli, monkeypatch):
    """The arguments that `track` gets from a config file and flags, and the notes on them."""

    def run(config, flags):
        parsed = []
        Path("lab.toml").write_text(config)
        monkeypatch.setattr(track, "run", lambda args: parsed.append(args) or 0)
        status, _, notes = cli(f"track a.tif --config lab.toml {flags}")
        assert status == 0
        return parsed[0], notes

    return run


@pytest.mark.parametrize("name", ["pixel-size", "wavelength", "medium-index"])
@pytest.mark.parametrize("prior", ["1.2", "'normal:1.2,0.01'", "[1.1, 1.3]"])
def test_a_flag_overrides_the_files_prior_on_it_unless_they_agree(name, prior, configured):
    args, notes = configured(f"[prior]\n{name} = {prior}", f"--{name} 1.25")
    assert args.prior == [] and f"--{name} overrides the prior" in notes
    args, notes = configured(f"[prior]\n{name} = {prior}", f"--{name} 1.2")
    assert (len(args.prior), notes) == (1, "")


@pytest.mark.parametrize(
    ("entry", "flag"),
    [
        ("times = 'log.csv'", "--fps 10"),
        ("frames = '0:4'", "--frame 0"),
        ("scheduler = 'cluster'", "--workers 1"),
    ],
)
def test_a_flag_overrides_the_files_other_way_of_saying_it(entry, flag, configured):
    name = entry.split()[0]
    assert getattr(configured(entry, "")[0], name) is not None
    assert getattr(configured(entry, flag)[0], name) is None


def test_a_flags_prior_for_all_spheres_overrides_the_files_for_one(configured):
    args, _ = configured("[prior]\nradius_2 = 0.5", "--prior radius=0.7")
    assert [(prior.name, prior.values) for prior in args.prior] == [("radius", (0.7,))]


@pytest.mark.parametrize(
    ("name", "flag"), [("beta", "--numerical-aperture 0.5"), ("phase", "--microscope ideal")]
)
def test_a_prior_that_displaces_a_flags_default_is_noted(name, flag, configured):
    assert f"the prior on {name} in lab.toml is used" in configured(f"[prior]\n{name} = 0.8", flag)[1]


def test_priors_may_be_a_list_and_a_switch_a_boolean(parse):
    Path("lab.toml").write_text('prior = ["z=uniform:-3,3", "beta=0.8"]\noverwrite = true')
    args = parse("--config lab.toml")
    assert (priors(args), args.overwrite) == ({"z": (-3, 3), "beta": 0.8}, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("wavelenght = 0.66", "Did you mean wavelength?"),
        ("wavelength = 0,66", "not valid TOML"),
        ("wavelength = true", "key wavelength"),
        ("wavelength = [0.66, 0.5]", "takes one value"),
        ("draws = 2.000", "may group thousands"),
        pytest.param("center = " + "[" * 6000 + "]" * 6000, "too deeply", id="deep list"),
        pytest.param("prior" + ".z" * 6000 + " = 1", "lab.toml", id="deep table"),
        pytest.param("seed = " + "1" * 6000, "not valid TOML", id="long number"),
        ("center = 4", "takes 2 values"),
        ("overwrite = 'no'", "true or false"),
        ("pixel_size = 0.1\npixel-size = 0.2", "twice"),
        ("[priors]\nz = [1]", "takes 2 numbers"),
        ("[priors]\nbeta = 0.8\nseed = 1", "'seed'"),
    ],
)
def test_a_mistake_in_a_config_file_is_named(refusal, text, words):
    Path("lab.toml").write_text(text)
    message = refusal("sample a.tif --config lab.toml")
    assert "lab.toml" in message
    assert words in message


def test_flags_override_the_optics_of_a_holopy_file(parse, holograms):
    args = parse("--medium-index 1.4", image=holograms / "holopy" / "image0001.h5")
    optics = options.optics(args, args.image)
    found = (optics.wavelength, optics.medium_index, optics.pixel_size, optics.polarization)
    assert found == pytest.approx((0.658, 1.4, 0.1151, math.pi / 2))
