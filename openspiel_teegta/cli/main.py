"""Picks the command, parses its flags, and turns failures into one message."""

import sys
import textwrap
from collections.abc import Sequence
from types import ModuleType

import pyspiel
from absl import flags

from ..core.errors import InputError
from ..core.simulator import SimulatorError
from ..interrupts import Terminated, guarded
from . import ask, compare, fit, flag_table, init, report, reproduce, run, tell
from .progress import shown_warnings

_COMMANDS: dict[str, ModuleType] = {
    "run": run,
    "ask": ask,
    "tell": tell,
    "init": init,
    "fit": fit,
    "compare": compare,
    "reproduce": reproduce,
    "report": report,
}
_HELP = {"-h", "-help", "--help", "--helpshort", "--helpfull"}
_BAD_INPUT, _FAILED, _INTERRUPTED, _TERMINATED = 2, 1, 130, 143


def main(argv: Sequence[str] | None = None) -> int:
    """Runs `teegta` and returns its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        with shown_warnings(), guarded(terminable=True):
            _dispatch(arguments)
    except (InputError, flags.Error) as error:
        return _fail(str(error), _BAD_INPUT)
    except SimulatorError as error:
        return _fail(_noted(str(error), error), _FAILED)
    except (OSError, pyspiel.SpielError) as error:
        return _fail(_noted(" ".join(str(error).split()), error), _FAILED)
    except Terminated as error:
        return _fail(_noted("terminated", error), _TERMINATED)
    except KeyboardInterrupt as error:
        return _fail(_noted("interrupted", error), _INTERRUPTED)
    return 0


def _noted(message: str, error: BaseException) -> str:
    return ". ".join([message, *getattr(error, "__notes__", [])])


def _dispatch(arguments: list[str]) -> None:
    if arguments and arguments[0] in {*_HELP, "help"}:
        print("Usage: teegta COMMAND [--flag=value ...]\n\nCommands:")
        for name, module in _COMMANDS.items():
            print(f"  {name:<11}{_summary(module)}")
        print("\n`teegta COMMAND --help` lists a command's flags.")
        return
    if not arguments or arguments[0] not in _COMMANDS:
        given = f"unknown command {arguments[0]!r}" if arguments else "no command given"
        raise InputError(f"{given}; the commands are: {', '.join(_COMMANDS)}")
    command = _COMMANDS[arguments[0]]
    values = flag_table.define(command.FLAGS)
    if _HELP.intersection(arguments):
        print(_help(command, values))
        return
    positional = values(arguments)[1:]
    extra = len(positional) - len(command.ARGUMENTS)
    if extra < 0 or (extra and not "".join(command.ARGUMENTS).endswith("...")):
        raise InputError(
            f"expected `{_usage(command)}`, but got the arguments {positional}"
        )
    present = {name: values[name].value for name in values if values[name].present}
    command.main(*positional, **present)


def _summary(command: ModuleType) -> str:
    return (command.__doc__ or "").strip()


def _usage(command: ModuleType) -> str:
    name = command.__name__.rpartition(".")[2]
    options = ["[--flag=value ...]"] if command.FLAGS else []
    return " ".join(["teegta", name, *command.ARGUMENTS, *options])


def _help(command: ModuleType, values: flags.FlagValues) -> str:
    lines = [f"Usage: {_usage(command)}", "", _summary(command)]
    for purpose, names in flag_table.PURPOSES.items():
        if flags_here := [values[name] for name in names.split() if name in values]:
            lines += ["", f"{purpose}:", *map(_entry, flags_here)]
    return "\n".join(lines)


def _entry(flag: flags.Flag) -> str:
    text = flag.help.partition(";\n")[0]  # absl explains repeated flags once more.
    if not (flag.default is None or flag.boolean or "Default:" in text):
        text += f" Default: {flag.default}."
    return f"  --{flag.name}\n" + textwrap.indent(textwrap.fill(text, 74), " " * 6)


def _fail(message: str, status: int) -> int:
    print(f"teegta: error: {message}", file=sys.stderr)
    return status
