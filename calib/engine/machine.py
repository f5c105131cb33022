"""What is known of this machine, and where its user's commands may keep compiled programs."""

import os
import platform
import sys
from pathlib import Path

cache_folder: Path | None = None
"""Where the engine keeps compiled programs between runs. Only the command sets it."""


def _cpu_info(*keys: str) -> list[str]:
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:
        return []
    fields = (line.partition(":") for line in first.splitlines())
    return [value.strip() for key, _, value in fields if key.strip() in keys]


def processor() -> str:
    """The processor's name."""
    return next(iter(_cpu_info("model name")), None) or platform.processor() or platform.machine()


def processor_identity() -> list[str]:
    """What decides whether machine code runs here: the instructions, or else the very computer."""
    return [processor(), *(_cpu_info("flags", "Features") or [platform.node()])]


def users_cache_folder() -> Path | None:
    """The folder that CALIB_CACHE names, none if that is "off", and else the system's usual one."""
    chosen = os.environ.get("CALIB_CACHE", "")
    if chosen.lower() in ("off", "0", "no", "false", "none"):
        return None
    if chosen:
        return Path(chosen) / "programs"
    usual = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA", "")}
    bases = os.environ.get("XDG_CACHE_HOME", ""), usual.get(sys.platform, "~/.cache")
    for base in map(os.path.expanduser, bases):
        if os.path.isabs(base):
            return Path(base) / "calib" / "programs"
    return None
