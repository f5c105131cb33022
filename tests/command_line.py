"""Runs `calib` for the tests: in this process, unless the test is about the process itself."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import textwrap
import threading
import warnings
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path
from unittest import mock

from calib import commands
from calib.engine import machine

PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
_RELAY = """calib() {{
    cat > '{box}/input'
    printf '%s\\0' "$@" > '{box}/words'
    echo >&{ask}
    read -r status <&{hear}
    cat '{box}/stdout'
    cat '{box}/stderr' >&2
    return "$status"
}}
"""
"""A shell function that has the tests' process run the command, and passes on what it printed."""


def _words(line):
    return [str(word) for word in (line.split() if isinstance(line, str) else line)]


@contextmanager
def _pipe_of(text):
    """The reading end of a pipe that gives this text and then ends."""
    reading, writing = os.pipe()

    def write():
        with suppress(BrokenPipeError), open(writing, "wb") as stream:
            stream.write(text.encode())

    writer = threading.Thread(target=write)
    writer.start()
    with open(reading, "rb") as stream:
        yield stream
    writer.join()


@contextmanager
def _redirected(name, file):
    """Make a file one of the standard streams, both in `sys` and as a descriptor."""
    descriptor = ("stdin", "stdout", "stderr").index(name)
    kept = os.dup(descriptor)
    os.dup2(file.fileno(), descriptor)
    try:
        with (
            open(descriptor, "w" if descriptor else "r", encoding="utf-8", closefd=False) as stream,
            mock.patch.object(sys, name, stream),
        ):
            yield
    finally:
        os.dup2(kept, descriptor)
        os.close(kept)


def _show_warning(message, category, filename, lineno, *_):
    sys.stderr.write(warnings.formatwarning(message, category, filename, lineno))


def _exit_status(words):
    """Call `main` as Python would, and undo all that it sets for its process."""
    handler = signal.getsignal(signal.SIGINT)
    with (
        mock.patch.object(sys, "argv", ["calib", *words]),
        mock.patch.object(machine, "cache_folder", machine.cache_folder),
        mock.patch.object(warnings, "formatwarning", warnings.formatwarning),
        mock.patch.dict(os.environ),
        warnings.catch_warnings(),
    ):
        warnings.resetwarnings()
        for hidden in DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning:
            warnings.simplefilter("ignore", hidden)
        warnings.showwarning = _show_warning
        try:
            commands.main()
        except SystemExit as leaving:
            return leaving.code or 0
        finally:
            signal.signal(signal.SIGINT, handler)
    return 0


class Cli:
    """Runs the command in a folder of its own."""

    command = (sys.executable, "-m", "calib")

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, line, input="", stdin=None, **options):
        """The finished command. Any other option, such as `env`, gives it a process of its own."""
        if options:
            return self.process(line, input=None if stdin else input, stdin=stdin, **options)
        with ExitStack() as stack:
            printed = [
                stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8")) for _ in "12"
            ]
            with (
                chdir(self.folder),
                _pipe_of(input) as pipe,
                _redirected("stdin", stdin or pipe),
                _redirected("stdout", printed[0]),
                _redirected("stderr", printed[1]),
            ):
                status = _exit_status(_words(line))
            for file in printed:
                file.seek(0)
            return subprocess.CompletedProcess(line, status, *(file.read() for file in printed))

    def process(self, line, env=None, **options):
        """The finished command, run in a new process."""
        return subprocess.run(
            [*self.command, *_words(line)],
            cwd=self.folder,
            capture_output=True,
            encoding="utf-8",
            env={**os.environ, **(env or {})},
            timeout=300,
            **options,
        )

    def json(self, line, **options):
        done = self(f"{line} --json", **options)
        assert done.returncode == 0, done.stderr
        return [json.loads(row) for row in done.stdout.splitlines()]

    def shell(self, script):
        """What a bash script prints. It must succeed. Each `calib` in it runs in this process."""
        (asked, ask), (hear, tell) = os.pipe(), os.pipe()
        with (
            tempfile.TemporaryDirectory() as name,
            open(asked) as requests,
            open(tell, "wb", 0) as replies,
        ):
            box = Path(name)
            relay = _RELAY.format(box=box, ask=ask, hear=hear)
            with (box / "printed").open("w") as printed, (box / "errors").open("w") as errors:
                bash = subprocess.Popen(
                    ["bash", "-euo", "pipefail", "-c", relay + script],
                    cwd=self.folder,
                    env={**os.environ, "PATH": PATH},
                    stdin=subprocess.DEVNULL,
                    stdout=printed,
                    stderr=errors,
                    pass_fds=(ask, hear),
                )
            os.close(ask)
            os.close(hear)
            for _ in requests:
                words = (box / "words").read_text("utf-8").split("\0")[:-1]
                done = self(words, input=(box / "input").read_text("utf-8"))
                (box / "stdout").write_text(done.stdout, "utf-8")
                (box / "stderr").write_text(done.stderr, "utf-8")
                replies.write(b"%d\n" % done.returncode)
            assert bash.wait() == 0, f"{script}\n{(box / 'errors').read_text('utf-8')}"
            return (box / "printed").read_text("utf-8")

    def example(self, command):
        """The script under "Example:" on a command's help page."""
        page = self.shell(f"{command} --help")
        return textwrap.dedent(re.search(r"Example:\n(.*?)\n\n", page, re.DOTALL)[1])

    def start(self, line):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        return subprocess.Popen([*self.command, *line.split()], cwd=self.folder, text=True, **pipes)

    def imports(self, line):
        """The finished command, and the top-level modules that it imported."""
        done = self.process(line, env={"PYTHONPROFILEIMPORTTIME": "1"})
        timed = [row for row in done.stderr.splitlines() if row.startswith("import time")]
        return done, {row.rpartition("|")[2].strip().partition(".")[0] for row in timed}
