# An iRobot Create with a camera that reads barcodes. Its odometry is the commanded velocity, so
# turns are rough and lead the robot's own. The camera takes a distance from a barcode's height,
# which gives depth, with an error that grows with it.
/**:
  ros__parameters:
    motion:
      translation_noise: 0.06
      sideways_noise: 0.02
      rotation_noise: 0.1
      rotation_noise_from_translation: 0.04
      heading_drift_sigma: 0.0  # there is no gyro in it
      noise_level_sigma: 0.0
      heading_hold_sigma: 0.0
      lead_share: 0.85
    sensors:
      detector:
        measures: depth
        sigma: 0.02
        sigma_per_metre: 0.015
        angle_sigma: 0.015
        bias_share: 0.6
        bias_time: 12.0
        offset_sigma: 0.05
        learn_noise: false
        latency_sigma: 0.15
