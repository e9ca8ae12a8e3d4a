"""Two sellers under a fee, who do best to make more; as a function and a program."""

import json
import sys

STRUCTURE = {
    "players": ["a", "b"],
    "steps": [
        {"name": "x", "player": "a", "actions": ["less", "more"]},
        {"name": "y", "player": "b", "actions": ["less", "more"]},
    ],
}
FEES = STRUCTURE | {"parameters": {"fee": [1, 2, 3]}}


def outcome(x, y, fee):
    """At equilibrium each earns 5 - fee, and the revenue is 7, 10 or 9."""
    mine, yours = x == "more", y == "more"
    payoffs = [6 + 2 * mine - 3 * yours - fee, 6 + 2 * yours - 3 * mine - fee]
    return payoffs, {"revenue": fee * (7 + mine + yours - 2 * fee)}


def simulate(strategies, rng, fee=1):
    x, y = strategies["a"]("x", {}), strategies["b"]("y", {})
    payoffs, measures = outcome(x, y, fee)
    noise = rng.normal(0, 0.3, 3)
    return {}, payoffs + noise[:2], {"revenue": measures["revenue"] + noise[2]}


def ask(step):
    print(json.dumps({"step": step}), flush=True)
    return json.loads(input())["action"]


if __name__ == "__main__":
    for line in sys.stdin:
        batch = json.loads(line)
        if "assignment" in batch:
            fee, counts = batch["configuration"]["fee"], batch["assignment"]["seller"]
            players = [
                {"role": "seller", "strategy": name, "payoff": int(name == "more")}
                for name, count in counts.items()
                for _ in range(count)
            ]
            features = {"revenue": fee * counts.get("more", 0), "label": "text"}
            print(json.dumps({"players": players, "features": features}), flush=True)
        for _ in batch.get("seeds", ()):
            payoffs, measures = outcome(ask("x"), ask("y"), batch["parameters"]["fee"])
            print(json.dumps({"payoffs": payoffs, "measures": measures}), flush=True)
