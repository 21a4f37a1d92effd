from .errors import InputError as InputError
from .images.hologram import Hologram as Hologram
from .images.loading import find as find
from .images.loading import load_hologram as load_hologram
from .model.any_scatterer import simulate_scatterer as simulate_scatterer
from .model.fringes import lensless_height as lensless_height
from .model.materials import material as material
from .model.optics import Optics as Optics
from .model.simulation import simulate as simulate
from .report.calibration import Calibration as Calibration
from .report.gathering import table as table
from .report.result import Result as Result
from .report.track import Track as Track
from .run.calibrating import calibrate as calibrate
from .run.comparing import compare as compare
from .run.examples import example as example
from .run.populations import population as population
from .run.posterior import Posterior as Posterior
from .run.sampling import load as load
from .run.sampling import resume as resume
from .run.sampling import sample as sample
from .run.tracking import track as track

__version__: str
