"""Runs a small version of the paper's experiments, and lists the claims that fail."""

from absl import app, flags

import openspiel_teegta as teegta

_REPETITIONS = flags.DEFINE_integer("repetitions", 2, "Runs of each method.")
_WORKERS = flags.DEFINE_integer("workers", 2, "Processes to use.")
_OUT = flags.DEFINE_string("out", None, "A folder for the data and the figures.")


def main(_: list[str]) -> None:
    """Prints how many claims held, then the others."""
    claims = teegta.reproduce(
        quick=True,
        repetitions=_REPETITIONS.value,
        workers=_WORKERS.value,
        out=_OUT.value,
    )
    failed = [claim for claim in claims if not claim["held"]]
    print(f"{len(claims) - len(failed)} of {len(claims)} checks held. These did not:")
    for claim in failed:
        print(f"- {claim['claim']} ({claim['where']}): {claim['measured']}")


if __name__ == "__main__":
    app.run(main)
