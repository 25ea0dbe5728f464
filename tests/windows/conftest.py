import subprocess
import sys

import pytest

from tests.system.lab import PATIENCE_S, PDALIVE, Lab

_PRESS_CTRL_C = """
import ctypes, sys
kernel = ctypes.windll.kernel32
assert kernel.AttachConsole(int(sys.argv[1])) and kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(0, 0)
"""


class ConsoleLab(Lab):
    """Its daemon has a console of its own and is stopped with Ctrl-C, since Wine 8 has no Ctrl-Break."""

    def launch(self):
        with self.log.open("ab") as log:
            command = [*PDALIVE, "serve", "--config", self.config]
            flags = subprocess.CREATE_NO_WINDOW
            self.process = subprocess.Popen(command, stdout=log, stderr=log, creationflags=flags)

    def stop(self):
        command = [sys.executable, "-c", _PRESS_CTRL_C, str(self.process.pid)]
        pressed = subprocess.run(command, capture_output=True, creationflags=subprocess.DETACHED_PROCESS)
        assert not pressed.stderr
        status = self.process.wait(PATIENCE_S)
        print(self.output())  # a library that aborts says why only there
        return status


@pytest.fixture
def lab(tmp_path):
    lab = ConsoleLab(tmp_path)
    yield lab
    lab.close()
    if lab.log.exists():
        assert "Traceback" not in lab.output()
