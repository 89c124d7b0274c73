# yaml-language-server: $schema=schemas/rig.schema.json
# This lab's settings. Each is optional, and is shown with an example or its default.
# port: COM3                 # the Nano's serial port; found by itself if left out
# camera: C920               # a number or part of a name from `rig cameras`; needed if there are several
# camera_size: [1920, 1080]
# board: charuco:10x7:25:18:DICT_5X5_100
# markers: dots              # or aruco
camera: C920
port: COM3
