# A small two-wheeled robot among UWB anchors, with walls that often block the line of sight.
/**:
  ros__parameters:
    particles: 1000
    motion:
      translation_noise: 0.03
      sideways_noise: 0.02
      translation_noise_from_rotation: 0.005
      rotation_noise: 0.04
      rotation_noise_from_translation: 0.02
    sensors:
      radio:
        sigma: 0.08
        blocked_share: 0.2
        blocked_excess: 0.2
        bias_share: 0.2
