# The model `walls` of world.sdf, in map_server's format.
image: map.png
resolution: 0.05
origin: [-12.515, -8.515, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
