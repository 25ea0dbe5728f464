"""What can be checked of the scheduled task without Task Scheduler."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from pdalive_clients.connection import Address, QueryClient
from tests.system.lab import PATIENCE_S, counts, export, until

FILE = Path(__file__).parents[2] / "config" / "windows" / "pdalive-task.xml"


def setting(path):
    names = {"": "http://schemas.microsoft.com/windows/2004/02/mit/task"}
    return ElementTree.fromstring(FILE.read_bytes().decode("ascii")).findtext(path, None, names)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("Triggers/BootTrigger/Enabled", "true"),
        ("Triggers/TimeTrigger/Repetition/Interval", "PT1M"),
        ("Triggers/TimeTrigger/Repetition/Duration", None),
        ("Triggers/TimeTrigger/EndBoundary", None),
        ("Principals/Principal/LogonType", "Password"),
        ("Settings/MultipleInstancesPolicy", "IgnoreNew"),
        ("Settings/ExecutionTimeLimit", "PT0S"),
        ("Settings/DisallowStartIfOnBatteries", "false"),
        ("Settings/StopIfGoingOnBatteries", "false"),
        ("Settings/Priority", "4"),
    ],
)
def test_the_task_overrides_each_default_that_would_leave_the_daemon_stopped(path, value):
    assert setting(path) == value


@pytest.mark.skipif(sys.platform != "win32", reason="a Windows command line")
def test_its_command_line_serves_without_a_console(lab):
    config = lab.config.rename(lab.folder / "with a space.toml")
    arguments = setting("Actions/Exec/Arguments").replace(r"C:\pdalive\lc1\pdalive.toml", str(config))
    lab.process = subprocess.Popen(
        f'"{sys.executable}" {arguments}', cwd=lab.folder, creationflags=subprocess.DETACHED_PROCESS
    )
    with QueryClient(Address.from_config(config), PATIENCE_S) as client:
        client.status()
    (lab.incoming / "a.txt").write_bytes(export(counts(200)))
    until(lambda: lab.runs() == [("a", "complete", 200)])
