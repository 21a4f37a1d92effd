"""A run in words and rounded figures, for the terminal, the notebook and the page alike."""

import textwrap
from collections.abc import Mapping, Sequence

from bayeslens.images.hologram import note_of_taking_out
from bayeslens.intervals import INTERVAL
from bayeslens.model.parameters import declared
from bayeslens.report.analysis import Analysis, Estimate
from bayeslens.report.edges import Edge, find_floor
from bayeslens.report.rounding import ess_text, r_hat_text, rounded
from bayeslens.report.warnings import bound_text

# Each row maps a column's heading to the text of its cell.
Table = Sequence[Mapping[str, str]]

_WORTH_A_NOTE = 1e-4  # of the weight
_HDI = f"{INTERVAL:.0%} HDI"


def headline(run: Analysis) -> str:
    """What was fitted."""
    record, hologram = run.record, run.record.hologram
    rows, columns = hologram.image.shape
    return (
        f"{run.makeup.words}{kinds(record.model, record.microscope, record.noise)}, "
        f"{rows} × {columns} pixels around column {hologram.center[0]:.0f}, row {hologram.center[1]:.0f}"
    )


def kinds(model: str, microscope: str, noise: str) -> str:
    """Such as "lens model, unknown microscope, white noise". A lensless model has no microscope."""
    lens = f"{microscope} microscope, " if model == "lens" else ""
    return f"{model} model, {lens}{noise} noise"


def status(run: Analysis) -> str:
    """How far the run has come."""
    chains, draws, _ = run.record.draws.shape
    if not draws:
        return "No draws yet"
    size = f"{chains} chains of {draws:,} draws"
    if run.record.finished:
        return f"{'Converged' if run.converged else 'Not converged'}: {size}"
    goal = f", of the {asked:,} asked for" if (asked := run.record.options.get("draws")) else " so far"
    return f"Unfinished: {size}{goal}, which have {'' if run.converged else 'not '}converged"


def sampling(run: Analysis) -> str:
    """How it was sampled, if that is on record."""
    ladder, ensemble = run.record.ladder, run.record.ensemble
    if not ladder:
        return ""
    heat = (
        f"{len(ladder)} temperatures up to {ladder[-1]['temperature']:.2g}" if ladder[1:] else "1 temperature"
    )
    ensembles = len(set(ensemble.tolist()))
    walkers = len(ensemble) // ensembles
    return f"Sampled by {ensembles} affine-invariant ensembles of {walkers} walkers, at {heat}"


def ladder_table(run: Analysis) -> Table:
    """A row for each temperature."""

    def percent(share: float | None) -> str:
        return "" if share is None else f"{share:.0%}"

    return [
        {
            "temperature": f"{rung['temperature']:.3g}",
            "moves accepted": percent(rung["acceptance"]),
            "swaps with the next": percent(rung["swap_rate"]),
        }
        for rung in run.record.ladder
    ]


def parameter_table(run: Analysis, truth: Mapping[str, float] | None = None) -> Table:
    """A row for each free parameter, or no rows if there are no draws."""
    if not len(run.pooled):
        return []
    widening = run.record.fit.widening
    table = []
    for name, estimate in run.estimates.items():
        row = {"parameter": name, **_figures(estimate, truth[name] if truth else None)}
        row |= _bound(run.edges.get(name), estimate)
        if run.unknowns:
            row |= shares(run.noise_shares[name])
        row |= _checks(estimate)
        if widening:
            row["widening"] = f"{widening[name]:.1f}×" if name in widening else ""
        table.append(row)
    return table


def derived_table(run: Analysis) -> Table:
    """A row for each quantity that follows from the parameters."""
    if not len(run.pooled):
        return []
    table = []
    for name, estimate in run.derived_estimates.items():
        each = run.derived[name]
        row = {"derived": name, **_figures(estimate, None)}
        row |= _bound(find_floor(each.chains) if each.clearance else None, estimate)
        table.append(row | (shares(run.noise_shares[name]) if run.unknowns else {}) | _checks(estimate))
    return table


def _bound(edge: Edge | None, estimate: Estimate) -> dict[str, str]:
    """The cells that change if the draws reach a limit."""
    if not edge or edge.kind not in ("upper", "lower"):
        return {}
    return {"mean": bound_text(edge, estimate.sd), "sd": "", _HDI: "a bound only"}


def term_table(run: Analysis, truth: Mapping[str, float] | None = None) -> Table:
    """A row for each term that is integrated out. One that was given a prior is among the parameters."""
    if not len(run.pooled):
        return []
    return [
        {
            "microscope": name,
            **_figures(run.terms[name], truth.get(name, 0.0) if truth else None),
            "width / prior's": f"{run.narrowing[name]:.2f}",
            **{head: cell * (name in run.record.terms) for head, cell in _checks(run.terms[name]).items()},
        }
        for name in run.narrowing
    ]


def _figures(estimate: Estimate, truth: float | None) -> dict[str, str]:
    sd = estimate.sd
    return {
        "unit": estimate.unit,
        **({} if truth is None else {"truth": rounded(truth, sd)}),
        "mean": rounded(estimate.mean, sd),
        "sd": rounded(sd, sd),
        _HDI: f"{rounded(estimate.hdi_low, sd)} to {rounded(estimate.hdi_high, sd)}",
    }


def _checks(estimate: Estimate) -> dict[str, str]:
    return {
        "R-hat": r_hat_text(estimate.r_hat),
        "ESS bulk": ess_text(estimate.ess_bulk),
        "ESS tail": ess_text(estimate.ess_tail),
    }


def shares(noise: float) -> dict[str, str]:
    """The two cells that split a variance, given the share of it that is from noise."""
    return {"noise": _share(noise), "microscope": _share(1 - noise)}


def _share(share: float) -> str:
    """Whole per cents, which is as well as the draws give it."""
    if 0 < share < 0.01:
        return "<1%"
    return ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def footnotes(run: Analysis, *, withheld: bool = False) -> list[str]:
    """Sentences that go under the table, or in its place."""
    if withheld:
        lacking = "Not every sphere was found" if run.makeup.spheres > 1 else "No sphere was found"
        reason = "The model does not fit this hologram" if run.has_sphere else lacking
        return [
            f"No answer. {reason}, so the values are withheld. To see them all the same, give --doubtful "
            "(in Python, doubtful=True)."
        ]
    notes = [f"The best fit leaves a residual of {run.residual_rms:.4g} rms."]
    if run.unknowns and len(run.pooled):
        notes.append(
            "The columns noise and microscope split each variance by its source. A quieter image shrinks the "
            "first part, and a calibration the second. Averaging frames does not shrink the second."
        )
    if widening := [ratio for name, ratio in run.record.fit.widening.items() if name in run.chains]:
        span = " to ".join(dict.fromkeys(f"{ratio:.1f}" for ratio in (min(widening), max(widening))))
        notes.append(f"The intervals are {span} times as wide as white noise would make them.")
    if (edge := run.edges.get("beta")) and edge.harmless:
        told = "is a bound only" if edge.kind == "upper" else "only repeats its prior"
        notes.append(f"Beta {told}, as is usual: the widest rays leave no trace in the window.")
    if (lighter := sum(mode.weight for mode in run.spheres if not mode.sampled)) >= _WORTH_A_NOTE:
        notes.append(
            f"Other spheres fit too, with {lighter:.2%} of the weight, and are "
            'left out of the table. They are under "modes" in --json (in Python, Result.modes).'
        )
    if run.sampled.shared:
        notes.append(
            "The parameters that this frame shares with others were fixed while it was sampled, and their "
            "error was added afterwards. The column noise is the part that is this frame's own."
        )
    if run.record.sampler_state.get("uncovered"):  # which a file from version 0.2 or before may say
        notes.append(
            "The sampler moves slowly through part of this posterior, so a tail or a minor mode may have the "
            "wrong weight. Compare with another --seed."
        )
    if places := run.record.hologram.taken_out:
        notes.append(note_of_taking_out(places))
    if run.makeup.spheres > 1:
        notes.append("Light that one sphere scatters onto another is left out.")
    if fixed := run.fixed_of_note:
        values = (f"{name} = {value:g} {declared(name).unit}".rstrip() for name, value in fixed.items())
        notes.append(f"Fixed: {', '.join(values)}.")
    return notes + run.notes_on_priors


def aligned(table: Table, *, left: int = 1) -> str:
    """A table as lines of text. The first `left` columns are set flush left, and the rest flush right."""
    if not table:
        return ""
    lines = [list(table[0]), *(list(row.values()) for row in table)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(line))
        for line in lines
    )


def wrapped(paragraph: str) -> str:
    """Lines no wider than the table, with no flag broken at its hyphen."""
    return textwrap.fill(paragraph, 100, subsequent_indent="  ", break_on_hyphens=False)


def text(run: Analysis, truth: Mapping[str, float] | None = None, *, withheld: bool = False) -> str:
    """The whole summary, but for its warnings."""
    values = [] if withheld else [parameter_table(run, truth), derived_table(run), term_table(run, truth)]
    heading = ": ".join(filter(None, [run.record.hologram.source, headline(run)]))
    blocks = [
        "\n".join(filter(None, [heading, sampling(run), status(run)])),
        *(aligned(table, left=2) for table in values),
        "\n".join(map(wrapped, footnotes(run, withheld=withheld))),
    ]
    return "\n\n".join(filter(None, blocks))
