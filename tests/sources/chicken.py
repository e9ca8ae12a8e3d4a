"""A user's simultaneous game, in which a player may have to sit a round out."""

import pyspiel

_Type = pyspiel.GameType
TYPE = _Type(
    "rounds_of_chicken",
    "Rounds of chicken",
    _Type.Dynamics.SIMULTANEOUS,
    _Type.ChanceMode.DETERMINISTIC,
    _Type.Information.IMPERFECT_INFORMATION,
    _Type.Utility.GENERAL_SUM,
    _Type.RewardModel.TERMINAL,
    max_num_players=2,
    min_num_players=2,
    provides_information_state_string=True,
    provides_information_state_tensor=False,
    provides_observation_string=False,
    provides_observation_tensor=False,
    parameter_specification={"rounds": 3, "idle": -1},
)
_PAYOFFS = [[3, 1], [4, 0]]


class Game(pyspiel.Game):
    def __init__(self, params=None):
        info = pyspiel.GameInfo(2, 0, 2, 0.0, 100.0, max_game_length=20)
        super().__init__(TYPE, info, params or {})

    def new_initial_state(self):
        return State(self)

    def make_py_observer(self, iig_obs_type=None, params=None):
        return Observer()


class State(pyspiel.State):
    def __init__(self, game):
        super().__init__(game)
        self.settings, self.moves = game.get_parameters(), []

    def current_player(self):
        ids = pyspiel.PlayerId
        return ids.TERMINAL if self.is_terminal() else ids.SIMULTANEOUS

    def _legal_actions(self, player):
        sits_out = player == self.settings["idle"] and len(self.moves) in (1, 2)
        return [] if sits_out else [0, 1]

    def _apply_actions(self, actions):
        self.moves.append([max(action, 0) for action in actions])

    def _action_to_string(self, player, action):
        return ["swerve", "drive"][action]

    def is_terminal(self):
        return len(self.moves) == self.settings["rounds"]

    def returns(self):
        moves = self.moves if self.is_terminal() else []
        return [sum(_PAYOFFS[m[p]][m[1 - p]] for m in moves) for p in (0, 1)]

    def __str__(self):
        return str(self.moves)


class Observer:
    tensor = None

    def __init__(self):
        self.dict = {}

    def set_from(self, state, player):
        pass

    def string_from(self, state, player):
        return f"{player} {state.moves}"


pyspiel.register_game(TYPE, Game)
