"""A simulator with unlisted outcomes and changing legal actions, and strategies."""

import os
import time

STRUCTURE = {
    "players": ["farmer", "trader"],
    "steps": [
        {"name": "sky"},
        {
            "name": "crop",
            "player": "farmer",
            "sees": ["sky"],
            "actions": ["rye", "oats", "rice"],
        },
        {"name": "rain"},
        {"name": "bid", "player": "trader", "sees": ["rain"], "actions": [1, 2]},
    ],
}
STRATEGIES = [
    [
        lambda step, seen: "rye",
        lambda step, seen: "oats" if seen["sky"] == "red" else "rye",
    ],
    [lambda step, seen: 1, lambda step, seen: 1 + seen["rain"] % 2],
]


def simulate(strategies, rng):
    play = {"sky": rng.choice(["grey", "blue", "red"], p=[0.7, 0.25, 0.05])}
    legal = ["rye", "oats"] if play["sky"] == "blue" else None
    crop = strategies["farmer"]("crop", play, legal)
    play["rain"] = rng.poisson(1)
    bid = strategies["trader"]("bid", play)
    luck = rng.normal(0, 0.3, 2)
    return play, [
        (len(crop) + play["rain"]) % 3 * bid + luck[0],
        (len(crop) - bid) % 2 + luck[1],
    ]


def slowly(strategies, rng):
    """Notes each play's process in the file that WEATHER_LOG names."""
    time.sleep(0.001)
    with open(os.environ["WEATHER_LOG"], "a") as log:
        log.write(f"{os.getpid()}\n")
    return simulate(strategies, rng)


def crashing(strategies, rng):
    os._exit(7)


def raising(strategies, rng):
    if rng.random() < 0.002:
        raise ValueError("hail")
    return simulate(strategies, rng)
