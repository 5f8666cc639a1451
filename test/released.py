"""What the tests of the released interface share."""

import csv
import subprocess
import sys
from pathlib import Path

import yaml

FILES = Path(__file__).parent / "release" / "files"
INTERFACE = yaml.safe_load((FILES.parent / "interface.yaml").read_text())


def run(line, code=0):
    command = [sys.executable, "-m", "nls_motion", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert done.returncode == code, done.stderr
    return done.stdout


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
