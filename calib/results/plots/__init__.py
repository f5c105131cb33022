"""The pictures of results. Importing any module here imports matplotlib.

These modules import the results, and no result imports them: `plot` finds `pictures` by its name.
"""
