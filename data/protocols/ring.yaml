# A uniform chain that curls into a ring. Find its Ψ* with `rig intersect --protocol ring.yaml`.
name: ring
linkage:
  bar_length_mm: 100
  bar_width_mm: 8
  alpha: 0.6
  units: 9
  mount: fixed-left
sweep:
  psi_deg: {start: 130, stop: 65, step: 5}
