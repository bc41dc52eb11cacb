# A lawn mower with wheel encoders and a drifting gyro, among ranging radios that are tens of
# metres away. Their errors are independent from one range to the next.
/**:
  ros__parameters:
    motion:
      translation_noise: 0.01
      sideways_noise: 0.04
      rotation_noise: 0.003
      rotation_noise_from_translation: 0.001
      heading_drift_sigma: 0.005
      turn_scale_sigma: 0.02
      heading_hold_sigma: 0.0
      crab_angle_sigma: 0.05
      noise_level_sigma: 0.0
      translation_noise_from_rotation: 0.06
    sensors:
      radio:
        sigma: 0.5
        degrees_of_freedom: 20.0
        blocked_share: 0.0
        latency_sigma: 0.0
        mount_sigma: 0.0  # The truth is the radio's place, which is 0.3 m behind the pivot.
        offset_sigma: 0.05
        bias_share: 0.0
