"""An observable of your own from the hops: how long a particle waits before it hops back or onward.

A run counts the hops that go back too, for its `p_ret`, which checks the method. Writes the run `returns`.
"""

from typing import Any

import dplm
import numpy as np

settings: dict[str, Any] = {"size": 30, "temperature": 0.3, "seed": 1}
time = 0.1

replica = dplm.Replica(**settings)
hops = replica.advance(time, hops=True)

# Each particle's hops in their order, and then each hop with the same particle's next one.
hops = hops[np.argsort(hops["particle"], kind="stable")]
is_pair = hops["particle"][:-1] == hops["particle"][1:]
first, second = hops[:-1][is_pair], hops[1:][is_pair]
is_back = (replica.steps[first["direction"]] == -replica.steps[second["direction"]]).all(axis=1)
wait = second["time"] - first["time"]
print(f"median wait: {np.median(wait[is_back]):.3g} before a hop back, {np.median(wait[~is_back]):.3g} before others")

dplm.run(out="returns", time=time, **settings)
built_in = dplm.results("returns", group="replicas").returns.isel(replica=0).item()
print(f"returns among {len(hops)} hops: {is_back.sum()}; built in: {built_in}")
# Both are replica 0 of the same settings, so they have counted the same hops.
assert is_back.sum() == built_in
