"""`python -m calib` is `calib`."""

from calib.commands import main

main()
