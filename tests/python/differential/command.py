"""Running the command that `TIMEPACK` names."""

import os
import subprocess


class Fault(Exception):
    """A table could not be written, or came back changed."""


def timepack_command(*arguments, check=True):
    command = [os.environ["TIMEPACK"], *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    if check and done.returncode:
        raise Fault(f"{' '.join(command)}: {done.stderr}")
    return done
