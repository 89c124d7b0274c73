# yaml-language-server: $schema=schemas/kit.schema.json
# What this lab's chains are made of. As written, it is the standard kit, and each key is optional.
# Design for it with `rig morph TARGET --kit kit.yaml`.
bar_width_mm: 12
bar_thickness_mm: 5
reamer_mm: 3.04              # the finished holes, which turn on 3 mm dowels
foot_friction: 0.12          # PTFE on melamine
dot_mm: 8
tag_mm: 18                   # rig.yaml says whether the lab uses dots or tags
plastic:                     # solid PLA
  modulus_mpa: 3000
  density_g_cm3: 1.24
  strength_mpa: 50

# Estimated from the keys above. If you change those, delete this block, and it is worked out anew.
# `rig compare RUN.h5 --save-kit FILE` gives the values of a built chain.
material:
  clearance_mm: 0.04
  friction: 0.12
  unit_mass_g: 22.3
  stiffness_n_mm2: 1890000

# `rig fabricate` takes these from this file, whichever kit a protocol carries.
workshop:
  hole_allowance_mm: 0.2     # set by `rig fabricate --gauge-hole N`
  slot_allowance_mm: 0.1     # set by `rig fabricate --gauge-slot N`
  baseboard_mm: 16           # its thickness
  horn_height_mm: 17         # from the top of the servo's ears to the top of its disc horn
  horn_holes_mm: 14          # between two opposite holes of the horn
  stall_torque_n_m: 0.9      # an MG995 at 4.8 V
