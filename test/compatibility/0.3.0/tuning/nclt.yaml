/**:
  ros__parameters:
    motion:
      translation_noise: 0.1
      sideways_noise: 0.6
      rotation_noise: 0.004
      rotation_noise_from_translation: 0.006
      scale_sigma: 0.08
      turn_scale_sigma: 0.0
      heading_drift_sigma: 0.0
      heading_hold_sigma: 2.0
      noise_level_sigma: 0.0
    sensors:
      gps:
        sigma: 5.5
        bias_share: 0.97
        bias_time: 6.0
        multipath: 1.0
        latency_sigma: 0.25
