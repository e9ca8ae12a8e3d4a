"""Two agents haggle over a price. Each follows a prompt."""

import asyncio
from typing import Any

import numpy as np

# The share of the surplus that each prompt opens with, and how much it gives up a turn.
PROMPTS = {
    "friendly": (0.6, 0.1),
    "firm": (0.8, 0.03),
    "anchoring": (1.0, 0.09),
    "thorough": (0.75, 0.06),
}


async def model(prompt: str, turn: int, rng: np.random.Generator) -> float:
    """Stands in for a language model. It takes a while, and may not answer."""
    await asyncio.sleep(0.005)
    if rng.random() < (0.03 if prompt == "thorough" else 0.002):
        raise TimeoutError("the model did not answer")
    opening, concession = PROMPTS[prompt]
    return opening - concession * turn + rng.normal(0, 0.06)


async def simulate(strategies: dict[str, Any], rng: np.random.Generator) -> Any:
    """Plays one negotiation. Without a deal in five turns, nobody gains."""
    seller = strategies["seller"]("seller_prompt", {})
    seen = {"budget": "tight" if rng.random() < 0.4 else "ample"}
    buyer = strategies["buyer"]("buyer_prompt", seen)
    surplus = 40 if seen["budget"] == "tight" else 100
    for turn in range(5):
        asked, kept = await model(seller, turn, rng), await model(buyer, turn, rng)
        if asked + kept <= 1:
            share = (asked + 1 - kept) / 2
            return seen, [surplus * share, surplus * (1 - share)]
    return seen, [0, 0]
