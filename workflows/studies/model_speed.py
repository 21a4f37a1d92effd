"""The time of one exact hologram, by each model."""

from functools import partial

from common import POLYSTYRENE, WATER, Row, centered, cpu_seconds, save_results

import bayeslens as bl


def seconds(model: str, side: int) -> float:
    return cpu_seconds(partial(bl.simulate, **centered(WATER, side), z=10, model=model, **POLYSTYRENE))


def main() -> None:
    times = {side: (seconds("lens", side), seconds("lensless", side)) for side in (100, 256, 1024)}
    rows = [
        Row(
            quantity=f"{side}² pixels, lens and lensless",
            ours=f"{1e3 * lens:.1f} and {1e3 * lensless:.1f} ms",
        )
        for side, (lens, lensless) in times.items()
    ]
    lens, lensless = times[256]
    rows.append(
        Row(
            quantity="Speed of the lens model over the lensless, 256² pixels",
            paper="3×",
            ours=f"{lensless / lens:.1f}×",
            note="Differs. The paper interpolates only the lens model; here both are interpolated.",
        )
    )
    text = "One call of `simulate` at z = 10 µm and β = 0.8, with pixels of 0.1 µm. CPU time, best of 7."
    save_results("model_speed", "Speed of the exact models", rows, text=text)


if __name__ == "__main__":
    main()
