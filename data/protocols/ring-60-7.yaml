# A chain of the paper's Video 1, and a point of its Fig. 1D under `rig intersect`.
name: ring-60-7
linkage:
  bar_length_mm: 100
  bar_width_mm: 8
  alpha: 0.6
  units: 7
  mount: fixed-left
sweep:
  psi_deg: {start: 140, stop: 55, step: 5}
