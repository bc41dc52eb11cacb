# A Segway with a consumer GPS. Its odometry takes the heading from an IMU with a compass: that
# heading does not drift, but it sways for tens of metres at a time, which acts as sideways noise.
/**:
  ros__parameters:
    particles: 2000
    motion:
      translation_noise: 0.15
      sideways_noise: 1.3
      rotation_noise: 0.004
      rotation_noise_from_translation: 0.001
      scale_sigma: 0.07
      turn_scale_sigma: 0.0
      heading_drift_sigma: 0.0
      noise_level_sigma: 0.0
    sensors:
      gps:
        sigma: 5.5
        bias_share: 0.97
        bias_time: 10.0
        multipath: 3.0
