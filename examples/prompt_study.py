"""Finds which prompts to field in a negotiation, by ask and tell."""

import asyncio
import runpy
from pathlib import Path

import numpy as np
from absl import app, flags

import openspiel_teegta as teegta

_FILES = Path(__file__).with_name("negotiation")
_TOTAL = flags.DEFINE_integer("total_samples", 300, "The negotiations to pay for.")
_OUT = flags.DEFINE_string("out", None, "A folder to keep the study in.")


async def conduct(study: teegta.Study) -> None:
    """Makes the study's plays, sixteen at a time. It starts with any left pending."""
    simulate = runpy.run_path(str(_FILES / "negotiation.py"))["simulate"]
    while plays := study.pending or study.ask(16):
        calls = [simulate(p.strategies, np.random.default_rng(p.seed)) for p in plays]
        outcomes = await asyncio.gather(*calls, return_exceptions=True)
        for play, outcome in zip(plays, outcomes, strict=True):
            if isinstance(outcome, BaseException):
                study.fail(play.id, outcome)
            else:
                study.tell(play.id, *outcome)


def main(_: list[str]) -> None:
    """Prints the prompts of the equilibrium, and the verdict."""
    structure = _FILES / "negotiation.toml"
    study = teegta.Study(_OUT.value, structure, total_samples=_TOTAL.value)
    asyncio.run(conduct(study))
    result = study.result()
    print("seller:", result.policy("seller_prompt", {}))
    for budget in ("tight", "ample"):
        print(f"buyer, {budget}:", result.policy("buyer_prompt", {"budget": budget}))
    print(result.verdict)


if __name__ == "__main__":
    app.run(main)
