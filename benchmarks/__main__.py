"""Runs the benchmarks, and prints a table for each."""

from absl import app, flags

from . import (
    accuracy,
    bundled,
    environments,
    equilibria,
    few_plays,
    frugality,
    intervals,
    large_games,
    leagues,
    long_runs,
    noise,
    opponents,
    outcomes,
    own_simulators,
    plays_alone,
    ranges,
    roles,
    scaling,
    sureness,
    versus,
)

_BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        plays_alone.planner,
        plays_alone.planner_hidden,
        plays_alone.tiny_game,
        plays_alone.planner_speed,
        plays_alone.mccfr,
        accuracy.regret,
        accuracy.same_plays,
        accuracy.consistency,
        accuracy.coverage,
        equilibria.equilibria,
        sureness.true_regret,
        sureness.targets,
        noise.skewed_payoffs,
        noise.skewed_targets,
        sureness.nearly_fair,
        intervals.intervals,
        intervals.learned_intervals,
        intervals.widths,
        frugality.adaptive,
        frugality.four_players,
        frugality.q_learning,
        frugality.q_learning_totals,
        few_plays.small_budget,
        few_plays.in_flight,
        few_plays.failing_plays,
        few_plays.ask_time,
        few_plays.new_action,
        long_runs.kills,
        long_runs.interrupts,
        long_runs.workers,
        opponents.game_opponents,
        opponents.poker_opponents,
        opponents.particle_opponents,
        large_games.large_games,
        large_games.large_losses,
        large_games.large_oracles,
        large_games.large_costs,
        scaling.memory,
        scaling.more_plays,
        own_simulators.rewritten_game,
        own_simulators.large_log,
        own_simulators.row_for_each_player,
        environments.env_kuhn,
        environments.env_boards,
        environments.env_rewards,
        environments.env_switching,
        environments.env_training,
        environments.env_overhead,
        bundled.bundled,
        roles.role_auction,
        roles.role_congestion,
        roles.role_intervals,
        roles.role_scaling,
        leagues.league_intervals,
        leagues.league_size,
        ranges.range_regret,
        ranges.range_lists,
        ranges.range_time,
        outcomes.taxed_duopoly,
        outcomes.measure_coverage,
        outcomes.hard_sweeps,
        outcomes.measure_widths,
        versus.sampling,
        versus.psro_v2,
        versus.psro_v2_speed,
        versus.adaptive_speed,
    )
}
_ONLY = flags.DEFINE_multi_enum(
    "only", list(_BENCHMARKS), list(_BENCHMARKS), "Which to run."
)
_SEED = flags.DEFINE_integer("seed", 1000, "The first instance and seed.")


def main(_: list[str]) -> None:
    """Runs the chosen benchmarks in turn."""
    for name in _ONLY.value:
        print(f"\n## {name}\n\n{_BENCHMARKS[name].__doc__}\n", flush=True)
        _BENCHMARKS[name](_SEED.value)


if __name__ == "__main__":
    app.run(main)
