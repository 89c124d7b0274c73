"""The gap that each user of the collision test asks for, beyond the parts' own sizes.

A design keeps more room than the guard needs, so that the guard lets a fair build of it through.
"""

PREDICTED_MM = 0.0
"""For the dry run, the trim and `rig fabricate`. They refuse only parts that would really meet, and
leave a near thing to the guard, which sees the chain as it was built."""

SEEN_MM = 0.5
"""For the guard. A marker is about 0.1 mm off its screw, and a calibrated camera places it to about
0.15 mm. The gap between two is then uncertain by √(2 (0.1² + 0.15²)) = 0.25 mm. This is twice that.
"""

DESIGNED_MM = 2 * SEEN_MM
"""For the designers: the guard's margin, and as much again for the errors of a build."""
