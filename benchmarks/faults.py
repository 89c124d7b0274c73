"""Two faults at once, at any moment of any driven command, on a virtual clock.

Run from the checkout: python -m benchmarks.faults [CASES] [FIRST_SEED]
"""

import sys
from collections import Counter

import numpy as np

from tests.experiments.acquisition.mishaps import suffer


def main(cases=400, first_seed=2000):
    outcomes = {}
    for seed in range(first_seed, first_seed + cases):
        outcomes[seed] = outcome = suffer(seed)
        if not outcome.is_safe:
            print(seed, outcome, flush=True)
    pushes_s = [one.longest_push_s for one in outcomes.values()]
    print(f"{sum(one.is_safe for one in outcomes.values())} of {cases} were safe")
    print("longest push, s: median {:.2f}, worst {:.2f}".format(*np.quantile(pushes_s, [0.5, 1])))
    print(f"bars at least {min(one.bars_mm for one in outcomes.values()):.1f} mm apart")
    print(f"caps at least {min(one.caps_mm for one in outcomes.values()):.1f} mm apart")
    for ending, count in Counter(repr(one.error)[:45] for one in outcomes.values()).most_common():
        print(count, ending)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
