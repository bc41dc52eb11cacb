# A small two-wheeled robot among UWB anchors. Its wheels are good, and its heading drifts.
/**:
  ros__parameters:
    motion:
      translation_noise: 0.015
      sideways_noise: 0.015
      translation_noise_from_rotation: 0.005
      rotation_noise: 0.03
      heading_drift_sigma: 0.015
      heading_hold_sigma: 0.0
      lead_share: 0.7
    sensors:
      radio:
        sigma: 0.12
        offset_sigma: 0.05
        degrees_of_freedom: 8.0
