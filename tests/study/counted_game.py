"""A game too large to list, which counts its own steps in a file, in any process."""

import os

import pyspiel

ROUNDS = 14
_TYPE = pyspiel.GameType(
    "counted",
    "Counted",
    pyspiel.GameType.Dynamics.SEQUENTIAL,
    pyspiel.GameType.ChanceMode.EXPLICIT_STOCHASTIC,
    pyspiel.GameType.Information.PERFECT_INFORMATION,
    pyspiel.GameType.Utility.GENERAL_SUM,
    pyspiel.GameType.RewardModel.TERMINAL,
    max_num_players=2,
    min_num_players=2,
    provides_information_state_string=True,
    provides_information_state_tensor=False,
    provides_observation_string=False,
    provides_observation_tensor=False,
    parameter_specification={"log": ""},
)
_INFO = pyspiel.GameInfo(4, 4, 2, 0.0, 100.0, max_game_length=ROUNDS)


class Game(pyspiel.Game):
    def __init__(self, params=None):
        super().__init__(_TYPE, _INFO, params or {})

    def new_initial_state(self):
        return State(self)


class State(pyspiel.State):
    def __init__(self, game):
        super().__init__(game)
        self.log, self.moves = game.get_parameters()["log"], []

    def current_player(self):
        if self.is_terminal():
            return pyspiel.PlayerId.TERMINAL
        return len(self.moves) % 2 if self.moves else pyspiel.PlayerId.CHANCE

    def _legal_actions(self, player):
        return [0, 1, 2, 3]

    def chance_outcomes(self):
        return [(outcome, 0.25) for outcome in range(4)]

    def _apply_action(self, action):
        with open(self.log, "a") as file:
            file.write(".")
        self.moves.append(action)

    def _action_to_string(self, player, action):
        return "abcd"[action]

    def information_state_string(self, player=None):
        return str(self.moves)

    def is_terminal(self):
        return len(self.moves) == ROUNDS

    def returns(self):
        return [float(sum(self.moves[player::2])) for player in (0, 1)]


def plays(log):
    return os.path.getsize(log) / ROUNDS


pyspiel.register_game(_TYPE, Game)
