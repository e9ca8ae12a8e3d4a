"""Compares TE-PSRO with OpenSpiel's psro_v2. Needs the package extra `compare`."""

from absl import app, flags

import openspiel_teegta as teegta

_GAME = flags.DEFINE_string("game", "leduc_poker", "The game.")
_ITERATIONS = flags.DEFINE_integer("iterations", 10, "The most iterations.")
_REPETITIONS = flags.DEFINE_integer("repetitions", 2, "Runs of each method.")
_OUT = flags.DEFINE_string("out", None, "A folder for the data and the figure.")


def main(_: list[str]) -> None:
    """Prints each method's mean regret as its plays add up."""
    curves = teegta.compare(
        _GAME.value,
        iterations=_ITERATIONS.value,
        repetitions=_REPETITIONS.value,
        out=_OUT.value,
    )
    for point in curves:
        method, plays, regret = point["method"], point["plays"], point["regret"]
        print(f"{method}: regret {regret:.3f} after {plays:,.0f} plays")


if __name__ == "__main__":
    app.run(main)
