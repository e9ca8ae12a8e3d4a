"""The command line, reached as a user does, and not through an inner module."""

import runpy
import sys
from unittest import mock

import pytest


def main(arguments):
    """Runs `python -m openspiel_teegta` in this process, and returns its status."""
    with (
        mock.patch.object(sys, "argv", ["teegta", *arguments]),
        pytest.raises(SystemExit) as ended,
    ):
        runpy.run_module("openspiel_teegta", run_name="__main__")
    return ended.value.code
