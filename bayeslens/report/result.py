"""What `sample`, `resume` and `load` return."""

import dataclasses
import functools
import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslens.images.hologram import Hologram
from bayeslens.report import tables
from bayeslens.report.analysis import Analysis, Estimate
from bayeslens.report.exports import for_arviz, groups_of
from bayeslens.report.methods import paragraph
from bayeslens.report.sensitivity import sensitivities
from bayeslens.report.settings import document, settings
from bayeslens.report.warnings import RunWarning, find_warnings
from bayeslens.report.withholding import is_withheld
from bayeslens.storage.record import Record

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import FigureBase

    from bayeslens.run.posterior import Posterior

# The warnings whose messages quote the sphere's values, and what they say if those are withheld.
_WITHOUT_VALUES = {
    "multimodal": "The posterior has several modes. Their values are withheld with the rest.",
    "prior-edge": "A prior sets a parameter more than the hologram does, as often happens in a wrong fit.",
}


class Result:
    """The posterior of one hologram. Printing it gives the table and the warnings."""

    def __init__(self, record: Record, *, doubtful: bool = False) -> None:
        self._run, self._doubtful = Analysis(record), doubtful

    @property
    def converged(self) -> bool:
        """Whether all parameters have R-hat ≤ 1.01 and bulk and tail ESS ≥ 400, over both ensembles."""
        return self._run.converged

    @property
    def finished(self) -> bool:
        """Whether the run has the draws that were asked for, or has stopped by itself."""
        return self._run.record.finished

    @property
    def withheld(self) -> bool:
        """Whether the values are NaN because of a `misfit` or `no-sphere`. `doubtful=True` gives them."""
        record, codes = self._run.record, (warning.code for warning in self._warnings)
        # A calibration, or a movie's frames, may have been fitted with an ideal lens.
        microscope = "ideal" if record.microscope == "calibrated" and not record.terms else record.microscope
        kinds = {"model": record.model, "noise": record.noise, "microscope": microscope}
        return not self._doubtful and is_withheld(codes, **kinds)

    @property
    def warnings(self) -> list[RunWarning]:
        """Reasons for care, each with a `code` and a `message` that says what was seen and what to do."""
        instead = _WITHOUT_VALUES if self.withheld else {}
        return [RunWarning(each.code, instead.get(each.code, each.message)) for each in self._warnings]

    @functools.cached_property
    def _warnings(self) -> list[RunWarning]:
        return find_warnings(self._run)

    @property
    def residual_rms(self) -> float:
        """The rms of image / illumination − model over the fitted pixels, at the likeliest draw."""
        return self._run.residual_rms

    def summary(self) -> "pd.DataFrame":
        """A row for each free parameter, not rounded.

        The columns are mean, sd, median, hdi_low and hdi_high (94%), r_hat, ess_bulk, ess_tail, unit and
        sd_noise. sd is the whole uncertainty, and sd_noise what would remain if the microscope were known.
        The values are NaN if they are `withheld`.
        """
        return _data_frame(self._shown(self._run.estimates), "parameter")

    @property
    def modes(self) -> "pd.DataFrame":
        """A row for each distinct sphere that the hologram allows, heaviest first. There is at least one.

        The columns are `weight`, which sums to 1, and NAME and NAME_sd for each free parameter.
        """
        import pandas as pd

        return pd.DataFrame(self._mode_rows()).rename_axis("mode")

    @property
    def microscope(self) -> "pd.DataFrame":
        """A row for each of the microscope's terms that is not fixed, with the columns of `summary`."""
        return _data_frame(self._shown(self._run.terms), "term")

    @property
    def derived(self) -> "pd.DataFrame":
        """A coated sphere's thickness, or how neighbouring spheres lie, with the columns of `summary`."""
        return _data_frame(self._shown(self._run.derived_estimates), "quantity")

    @property
    def ladder(self) -> "pd.DataFrame":
        """A row for each `temperature` of the sampler, with two shares of its moves after warm-up.

        `acceptance` is that of its affine-invariant moves, and `swap_rate` that of its swaps with the next
        hotter. Neither should be near 0 or 1. A file from before version 0.2 has no rows.
        """
        import pandas as pd

        columns = ["temperature", "acceptance", "swap_rate"]
        return pd.DataFrame(self._run.record.ladder, columns=columns, dtype=float)

    @property
    def hologram(self) -> Hologram:
        """The pixels that were fitted, with their mask and optics."""
        return self._run.record.hologram

    @functools.cached_property
    def posterior(self) -> "Posterior":
        """That hologram under this run's model and priors, to evaluate or to sample again."""
        from bayeslens.run.afresh import posterior_of

        return posterior_of(self._run.sampled)

    def model_image(self) -> np.ndarray:
        """The hologram of the likeliest draw, at the data's level, with the shape of `hologram.image`."""
        return self._run.level * self._run.best_image

    def residual_image(self) -> np.ndarray:
        """`hologram.image` less `model_image()`, and NaN where a pixel was left out."""
        return np.where(self.hologram.mask, np.nan, self.hologram.image - self.model_image())

    def sensitivity(self) -> "pd.DataFrame":
        """How much each parameter leans on the `prior` and on the `likelihood`, with no new sampling.

        It is the power-scaling sensitivity of Kallioinen et al. (2024), for whom 0.05 or more is notable.
        If only `prior` reaches that, the priors set the parameter. If both do, the priors and the hologram
        share in it, and may conflict. The priors are scaled together, with those of the microscope's terms.
        """
        import pandas as pd

        return pd.DataFrame.from_dict(sensitivities(self._run), orient="index").rename_axis("parameter")

    def methods(self) -> str:
        """A paragraph for a paper: the optics, model, priors, sampler and version, and what to cite."""
        return paragraph(self._run, [warning.code for warning in self.warnings], withheld=self.withheld)

    def to_arviz(self, microscope: bool = False, predictive: bool = False) -> Any:
        """The draws as the installed ArviZ takes them: an InferenceData, or from ArviZ 1.0 a DataTree.

        `posterior.attrs` has the run's settings and warnings, each as JSON. Withheld draws are given too.

        Args:
            microscope: Put the microscope's terms into `posterior`, beside the parameters.
            predictive: Add the group `prior`, and the variable `profile`, which is the mean over each ring
                of pixels, to `observed_data`, `prior_predictive` and `posterior_predictive`.
        """
        groups = groups_of(self._run, microscope=microscope)
        if predictive:
            from bayeslens.run.predicting import with_predictions

            groups = with_predictions(groups, self._run)
        warnings = [dataclasses.asdict(warning) for warning in self.warnings]
        return for_arviz(groups, document(self._run) | {"warnings": warnings})

    def plot(
        self,
        kind: str = "fit",
        *,
        parameters: Sequence[str] | None = None,
        figure: "FigureBase | None" = None,
    ) -> Any:
        """A matplotlib Figure: "fit" (data, best fit and residual), "profile", "corner" or "traces".

        Args:
            parameters: Those to show in "corner" or "traces", which may include the microscope's terms and
                derived quantities. By default, those of `summary`.
            figure: A figure or subfigure of your own to draw into, which is then returned.
        """
        from bayeslens.report.plots import draw

        return draw(self._run, kind, parameters, figure)

    def write_html(self, path: str | os.PathLike[str]) -> None:
        """Write the table, the warnings and the plots as one page that needs no other file."""
        from bayeslens.report.pages import write_page

        write_page(path, "run.html", record=self._run.record, settings=settings(self._run), **self._context())

    def __repr__(self) -> str:
        warnings = (tables.wrapped(str(warning)) for warning in self.warnings)
        return "\n\n".join([tables.text(self._run, withheld=self.withheld), *warnings])

    def _repr_html_(self) -> str:
        from bayeslens.report.pages import render

        return render("notebook.html", **self._context())

    def _shown(self, estimates: Mapping[str, Estimate]) -> Mapping[str, Estimate]:
        return (
            {name: each.without_values() for name, each in estimates.items()} if self.withheld else estimates
        )

    def _mode_rows(self) -> list[dict[str, float]]:
        rows, withheld = [], self.withheld
        for mode in self._run.spheres:
            row = {"weight": mode.weight}
            for name in self._run.record.names:
                for column, values in ((name, mode.mean), (f"{name}_sd", mode.sd)):
                    row[column] = math.nan if withheld else values.get(name, math.nan)
            rows.append(row)
        return rows

    def _context(self) -> dict[str, Any]:
        shown = not self.withheld
        return {
            "result": self,
            "source": self._run.record.hologram.source,
            "headline": tables.headline(self._run),
            "status": tables.status(self._run),
            "table": tables.parameter_table(self._run) if shown else [],
            "derived": tables.derived_table(self._run) if shown else [],
            "terms": tables.term_table(self._run) if shown else [],
            "ladder": tables.ladder_table(self._run),
            "footnotes": tables.footnotes(self._run, withheld=self.withheld),
        }


def as_record(result: Result) -> Record:
    """What is stored: the run, with its warnings as text."""
    warnings = {warning.code: warning.message for warning in result._warnings}
    return dataclasses.replace(result._run.sampled, warnings=warnings)


def as_text(result: Result, *, truth: Mapping[str, float] | None = None) -> str:
    """The table, with the warnings by code alone, for a command that prints their messages elsewhere."""
    codes = ", ".join(warning.code for warning in result.warnings)
    return tables.text(result._run, truth, withheld=result.withheld) + (
        f"\nWarnings: {codes}." if codes else ""
    )


def as_json(result: Result) -> dict[str, Any]:
    """What `bayeslens report --json` prints. A figure that is not defined, or is withheld, is None."""
    run = result._run
    return {
        "source": result.hologram.source,
        "converged": result.converged,
        "finished": result.finished,
        "withheld": result.withheld,
        "residual_rms": result.residual_rms,
        "warnings": [dataclasses.asdict(warning) for warning in result.warnings],
        "parameters": _documents(result._shown(run.estimates)),
        "microscope": _documents(result._shown(run.terms)),
        "modes": [{key: _defined(value) for key, value in row.items()} for row in result._mode_rows()],
        "ladder": run.record.ladder,
        "settings": document(run),
    } | ({"derived": _documents(result._shown(run.derived_estimates))} if run.derived else {})


def _data_frame(estimates: Mapping[str, Estimate], index: str) -> "pd.DataFrame":
    import pandas as pd

    rows = [dataclasses.astuple(estimate) for estimate in estimates.values()]
    columns = [field.name for field in dataclasses.fields(Estimate)]
    return pd.DataFrame(rows, index=pd.Index(list(estimates), name=index), columns=columns)


def _documents(estimates: Mapping[str, Estimate]) -> dict[str, dict[str, Any]]:
    return {
        name: {key: _defined(value) for key, value in vars(estimate).items()}
        for name, estimate in estimates.items()
    }


def _defined(value: float | str) -> float | str | None:
    return value if isinstance(value, str) or math.isfinite(value) else None
