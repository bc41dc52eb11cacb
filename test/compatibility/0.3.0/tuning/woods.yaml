# A robot with a laser scanner among plastic tubes. It sees about five of them ten times a second,
# and the error of each changes with the point of view more than from scan to scan.
/**:
  ros__parameters:
    motion:
      sideways_noise: 0.03
      crab_angle_sigma: 0.05  # it does not drive quite the way that its laser looks
      lead_share: 0.5  # either clock may be the one that is off
      translation_noise_from_rotation: 0.05
    sensors:
      detector:
        sigma: 0.055
        sigma_per_metre: 0.0
        angle_sigma: 0.028
        bias_share: 0.9
        bias_time: 2.0
        learn_noise: false
        degrees_of_freedom: 3.0
        depth_sigma: 0.0
        scale_sigma: 0.01
        offset_sigma: 0.03
        latency_sigma: 0.1
