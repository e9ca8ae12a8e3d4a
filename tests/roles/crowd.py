"""A simulator with two roles and a single player, as a function and as programs."""

import json
import random
import sys

STRUCTURE = {
    "players": ["host", "guest", "waiter"],
    "counts": {"guest": 6, "waiter": 2},
    "steps": [
        {"name": "price", "player": "host", "actions": [1, 3]},
        {"name": "hunger", "each": "guest"},
        {"name": "order", "player": "guest", "sees": "all", "actions": ["yes", "no"]},
        {"name": "pace", "player": "waiter", "actions": ["slow", "quick"]},
    ],
}
TABLE = {"players": {"bird": 4}, "strategies": {"bird": ["dove", "hawk"]}}


def payoffs(price, hunger, orders, paces):
    """A guest's meal is worth 2 or 4, so the host asks 3 and serves the hungry."""
    eats = [order == "yes" for order in orders]
    worth = {"peckish": 2, "starving": 4}
    return {
        "host": price * sum(eats),
        "guest": [e * (worth[h] - price) for e, h in zip(eats, hunger, strict=True)],
        "waiter": [float(pace == "quick") for pace in paces],
    }


def simulate(strategies, rng):
    price = strategies["host"]("price", {})
    hunger = [["peckish", "starving"][int(x < 0.6)] for x in rng.random(6)]
    pairs = zip(strategies["guest"], hunger, strict=True)
    orders = [guest("order", {"hunger": own}) for guest, own in pairs]
    paces = [waiter("pace", {}) for waiter in strategies["waiter"]]
    return {"hunger": hunger}, payoffs(price, hunger, orders, paces)


def ask(**question):
    print(json.dumps(question), flush=True)
    return json.loads(input())["action"]


def program():
    for line in sys.stdin:
        for seed in json.loads(line)["seeds"]:
            hunger = random.Random(seed).choices(["peckish", "starving"], [2, 3], k=6)
            seen, price = {"hunger": hunger}, ask(step="price")
            orders = ask(step="order", observations=seen)
            paces = [ask(step="pace", member=member) for member in range(2)]
            paid = payoffs(price, hunger, orders, paces)
            print(json.dumps({"observations": seen, "payoffs": paid}), flush=True)


def for_egta():
    """A dove gets 1, and a hawk `prize` times the share of doves among the others."""
    for line in sys.stdin:
        request = json.loads(line)
        counts, prize = request["assignment"]["bird"], request["configuration"]["prize"]
        pays = {"dove": 1, "hawk": prize * counts.get("dove", 0) / 3}
        players = [
            {"role": "bird", "strategy": name, "payoff": pays[name], "features": {}}
            for name, count in counts.items()
            for _ in range(count)
        ]
        print(json.dumps({"players": players, "features": {}}), flush=True)


if __name__ == "__main__":
    for_egta() if sys.argv[1:] else program()
