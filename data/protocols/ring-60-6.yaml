# A chain of the paper's Video 1, and a point of its Fig. 1D under `rig intersect`.
name: ring-60-6
linkage:
  bar_length_mm: 100
  bar_width_mm: 8
  alpha: 0.6
  units: 6
  mount: fixed-left
sweep:
  psi_deg: {start: 140, stop: 45, step: 5}
