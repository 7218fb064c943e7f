"""The fast solvers' inner loops, compiled by numba on first use and cached on disk.

Everything here is normalised as in `Problem`, and capacities are in nats. numba's cache
watches only a function's own file: after editing a kernel that another file calls, delete
`__pycache__` here.
"""

from ...._support.machine import compiled as compiled
