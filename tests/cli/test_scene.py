import numpy as np

OPTICS = "--wavelength 0.66 --medium-index 1.33 --pixel-size 0.175"


def test_a_numbered_prior_or_a_core_needs_its_flag(cli, refusal):
    sphere = "--shape 32 32 --x 2.7 --y 2.8 --z 6 --radius 0.6 --index 1.33"
    assert cli(f"simulate {OPTICS} {sphere} --core-radius 0.5 --core-index 1.59 --out a.npy").status == 0
    assert np.ptp(np.load("a.npy")) > 0.5  # the shell is the medium, so all of this is the core's
    sample = f"sample a.npy {OPTICS} --out a.h5"
    assert "--spheres 2" in refusal(f"{sample} --prior radius-2=0.5")
    assert "--layers 2" in refusal(f"{sample} --prior core-radius=0.5")
    # These two come from the posterior, so the flags have reached it.
    assert "increasing x" in refusal(f"{sample} --spheres 2 --prior x_1=4 --prior x_2=1")
    assert "shell's thickness" in refusal(f"{sample} --layers 2 --prior core_radius=0.5 --prior radius=0.1")
