"""The `pdalive` command, run in the test's process."""

import json

from click.testing import CliRunner

from pdalive_clients.cli import cli


class Command:
    """Runs `pdalive` in this process. An exception that would be a traceback fails the test."""

    def __call__(self, *arguments, ok=True):
        result = CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)
        assert (result.exit_code == 0) == ok, result.output
        return result

    def json(self, *arguments, ok=True):
        """The objects that it prints with --json."""
        return [json.loads(line) for line in self(*arguments, "--json", ok=ok).stdout.splitlines()]

    def error(self, *arguments):
        """The one message with which it refuses."""
        result = self(*arguments, ok=False)
        assert result.stdout == ""
        assert result.stderr.count("Error:") == 1
        return result.stderr
