# Parameters for pf_localization, tuned on bag.
# The measure is the log density of measurements 2 to 30 s ahead (higher is better).
# Fitted data: -2.717 before, -2.683 after.
# Held-out data: -3.000 before, -2.878 after.
# The slow error of gps is unchecked: only --truth shows a sigma that is too small.
# The budget cut the search short, after 20 settings.
/**:
  ros__parameters:
    map_frame: map                        # The fixed frame of the estimate.
    odom_frame: odom                      # The frame of the odometry.
    base_frame: base_link                 # The robot's frame.
    particles: 1000                       # Particles while tracking.
    min_particles: 200                    # KLD sampling thins a narrow cloud to this: 200 unless `particles` is set.
    seed: 0                               # The same seed and input give the same output.
    self_calibration: true                # Learn scales, drifts, offsets and noise levels.
    max_delay: 2.0                        # How late a measurement may be. [s]
    datum: [47.3769, 8.5417, 410.0]       # Latitude, longitude and altitude of the map's origin. Beside walls or beacons it is learned; else it is the first valid fix. [deg, deg, m]
    beacons_sigma: 0.0                    # How well the beacons were surveyed, where `beacons_file` gives no `sigma`; 0 is exactly. [m]
    save_period: 5.0                      # Node: time between saves. [s]
    autostart: true                       # Node: configure and activate without a lifecycle manager.
    replaces_amcl: false                  # Node: answer `amcl/get_state`, for scripts that wait for amcl. Never beside it.
    publish_tf: true                      # Node: broadcast `map_frame` -> `odom_frame`.
    publish_odom_tf: false                # Node: also broadcast a smooth `odom_frame` -> `base_frame`, from wheels or the IMU.
    frequency: 0.0                        # Node: publish at this rate; 0 is the odometry's. [Hz]
    transform_tolerance: 1.0              # Node: how far map -> odom is post-dated. [s]
    cloud_rate: 5.0                       # Node: rate of `~/particles`. [Hz]
    cloud_size: 2000                      # Node: most poses in `~/particles`.
    motion:
      model: planar                       # `planar` for any wheels, `spatial` for 3-D odometry, `inertial` for an `imu` alone, `constant_velocity` for none.
      topic: odom                         # Of Odometry, TwistStamped or TwistWithCovarianceStamped; or `/tf`.
      translation_noise: 0.073            # Tuned from 0.05. Error along the path after 1 m. [m per root m]
      sideways_noise: 0.048               # Tuned from 0.04. Error across the path after 1 m. [m per root m]
      translation_noise_from_rotation: 0.03  # Tuned from 0.02. Slip in a turn of 1 rad. [m per root rad]
      rotation_noise: 0.14                # Tuned from 0.05. Heading error after a turn of 1 rad. [rad per root rad]
      rotation_noise_from_translation: 0.017  # Tuned from 0.02. Heading error after 1 m. [rad per root m]
      tilt_noise: 0.005                   # `spatial`: roll and pitch error after 1 m or rad. [rad per root m]
      acceleration_noise: 0.5             # `constant_velocity`: change of speed in 1 s; more above 3 m/s. [m/s per root s]
      heading_noise: 0.5                  # `constant_velocity`: change of heading in 1 s. [rad per root s]
      dimensions: 2                       # `constant_velocity`: 3 also estimates height.
      accelerometer_noise: 0.02           # `inertial`: error of the velocity after 1 s; vibration adds to it. [m/s per root s]
      accelerometer_bias_sigma: 0.2       # `inertial`: how far the accelerometer's zero may be off. [m/s\xb2]
      gyro_bias_sigma: 0.05               # `inertial`: how far the gyro's zero may be off. [rad/s]
      noise_level_sigma: 1.0              # How far the logarithm of the noise settings above may be off before it is learned; 0 turns that off.
      scale_sigma: 0.04                   # How far the odometry's scale may be off before it is learned; 0 turns that off.
      turn_scale_sigma: 0.05              # How far the scale of the odometry's turns may be off before it is learned; 0 turns that off.
      heading_drift_sigma: 0.006          # How far the odometry's turn rate may be off before it is learned; 0 turns that off. [rad/s]
      pivot_sigma: 0.2                    # How far the point that it turns about may be off before it is learned; 0 turns that off. [m]
      sideways_scale_sigma: 0.2           # How far the scale of its steps to the side may be off before it is learned; 0 turns that off.
      heading_hold_sigma: 1.0             # How readily it is learned that a compass keeps the odometry's heading from drifting; 0 turns that off.
      max_speed: 60.0                     # Faster odometry is a jump, not motion. [m/s]
    filter:
      resampling: systematic              # The resampling scheme.
      ess_threshold: 0.5                  # Resample below this share of ESS.
      tempering: 0.3                      # Apply sharp measurements in steps that keep this share of ESS.
      bandwidth: 0.5                      # The noise after resampling, as a share of the cloud's spread.
      kld_error: 0.02                     # KLD sampling: less asks for more particles.
      kld_bin: 0.2                        # KLD sampling: the grid's size. [m]
    recovery:
      enabled: true                       # Search afresh beside the old pose.
      patience: 5.0                       # How long a new pose must do better to be taken. [s]
    sensors:
      camera:
        type: landmark                    # The kind of sensor.
        topic: camera                     # The topic of its messages.
        time_offset: 0.0                  # Added to its stamps. [s]
        sigma: 0.042                      # Tuned from 0.1. The error of a range from 1 m on; less when nearer. [m]
        likelihood: student_t             # `student_t` shrugs off outliers; `gaussian` believes every measurement.
        degrees_of_freedom: 4.0           # Of `student_t`: fewer give heavier tails.
        bias_share: 0.6                   # The share of the error's variance that changes slowly and does not average out.
        bias_time: 5.0                    # How long a slow error lasts. [s]
        learn_noise: true                 # Scale its noise to the scatter that is seen.
        latency_sigma: 0.1                # How far its stamps, against the odometry's, may be off before it is learned; 0 turns that off. [s]
        mount_sigma: 0.3                  # How far its position on the robot may be off before it is learned; 0 turns that off. [m]
        mount_yaw_sigma: 0.3              # How far its yaw on the robot may be off before it is learned; 0 turns that off. [rad]
        sigma_per_metre: 0.01             # A further error that grows with the range. [m/m]
        max_rate: 0.0                     # Faster readings of one beacon repeat its error, and are passed over; 0 takes all. [Hz]
        scale_sigma: 0.025                # How far the scale of its ranges may be off before it is learned; 0 turns that off.
        offset_sigma: 0.1                 # How far the zero of its ranges may be off before it is learned; 0 turns that off. [m]
        measures: range                   # Beside the bearing: `range`, `depth` along a camera's axis, or `bearing` alone.
        angle_sigma: 0.032                # Tuned from 0.02. The error of a bearing. [rad]
        orientation_sigma: 0.1            # The error of a tag's orientation from 1 m on, where the site gives one. [rad]
        depth_sigma: 0.4                  # How far the belief that `range` is no depth may be off before it is learned; 0 turns that off.
      gps:
        type: gnss                        # The kind of sensor.
        topic: gps                        # The topic of its messages.
        time_offset: 0.0                  # Added to its stamps. [s]
        sigma: 0.3                        # Horizontal error, where the fix has none; vertical is twice. [m]
        likelihood: student_t             # `student_t` shrugs off outliers; `gaussian` believes every measurement.
        degrees_of_freedom: 4.0           # Of `student_t`: fewer give heavier tails.
        bias_share: 0.9                   # The share of the error's variance that changes slowly and does not average out.
        bias_time: 12.0                   # How long a slow error lasts. [s]
        learn_noise: true                 # Scale its noise to the scatter that is seen.
        latency_sigma: 0.2                # How far its stamps, against the odometry's, may be off before it is learned; 0 turns that off. [s]
        mount_sigma: 0.3                  # How far its position on the robot may be off before it is learned; 0 turns that off. [m]
        mount_yaw_sigma: 0.3              # How far its yaw on the robot may be off before it is learned; 0 turns that off. [rad]
        use_covariance: true              # False puts `sigma` before the message's word.
        multipath: 1.0                    # How strongly fixes that drift far off are distrusted: 0 in the open, 3 among buildings.
        min_status: 0                     # Lesser fixes are dropped: 0 is any fix, 1 a corrected one, and 2 RTK.
        covariance_in_metres: false       # Its diagonal holds 95% errors and no variances, as gpsd_client's does.
      imu:
        type: imu                         # The kind of sensor.
        topic: imu                        # The topic of its messages.
        time_offset: 0.0                  # Added to its stamps. [s]
        sigma: 0.1                        # The heading's error, where the message gives none. [rad]
        likelihood: student_t             # `student_t` shrugs off outliers; `gaussian` believes every measurement.
        degrees_of_freedom: 4.0           # Of `student_t`: fewer give heavier tails.
        bias_share: 0.8                   # The share of the error's variance that changes slowly and does not average out.
        bias_time: 20.0                   # How long a slow error lasts. [s]
        learn_noise: true                 # Scale its noise to the scatter that is seen.
        latency_sigma: 0.0                # How far its stamps, against the odometry's, may be off before it is learned; 0 turns that off. [s]
        mount_sigma: 0.3                  # How far its position on the robot may be off before it is learned; 0 turns that off. [m]
        mount_yaw_sigma: 0.3              # How far its yaw on the robot may be off before it is learned; 0 turns that off. [rad]
        convention: enu                   # The frame of its orientation: `enu` (0 is east) or `ned` (0 is north, clockwise).
        heading_offset: 0.0               # Added anticlockwise to the heading, as for declination. [rad]
        use_yaw_rate: true                # Take turns from the gyro instead of the wheels.
        rate_noise: 0.0011180339887498947  # The gyro's heading error after 1 s. [rad per root s]
        rate_bias_sigma: 0.01             # How far the gyro's zero may be off before it is learned; 0 turns that off. [rad/s]
        use_heading: false                # Take its orientation as the heading on Earth.
        use_tilt: true                    # In 2-D, lean the other sensors' mounts by its orientation, or else by its accelerations.
      uwb:
        type: range                       # The kind of sensor.
        topic: uwb                        # The topic of its messages.
        offset: [0.0, 0.0, 0.0]           # Its position in `base_frame`; else from /tf_static; else zero, with a warning. [m]
        time_offset: 0.0                  # Added to its stamps. [s]
        sigma: 0.1                        # The error of a range. [m]
        likelihood: student_t             # `student_t` shrugs off outliers; `gaussian` believes every measurement.
        degrees_of_freedom: 4.0           # Of `student_t`: fewer give heavier tails.
        bias_share: 0.2                   # The share of the error's variance that changes slowly and does not average out.
        bias_time: 5.0                    # How long a slow error lasts. [s]
        learn_noise: true                 # Scale its noise to the scatter that is seen.
        latency_sigma: 0.1                # How far its stamps, against the odometry's, may be off before it is learned; 0 turns that off. [s]
        mount_sigma: 0.3                  # How far its position on the robot may be off before it is learned; 0 turns that off. [m]
        mount_yaw_sigma: 0.3              # How far its yaw on the robot may be off before it is learned; 0 turns that off. [rad]
        sigma_per_metre: 0.0              # A further error that grows with the range. [m/m]
        max_rate: 12.0                    # Faster readings of one beacon repeat its error, and are passed over; 0 takes all. [Hz]
        scale_sigma: 0.05                 # How far the scale of its ranges may be off before it is learned; 0 turns that off.
        offset_sigma: 0.5                 # How far the zero of its ranges may be off before it is learned; 0 turns that off. [m]
        blocked_share: 0.05               # The share of ranges without line of sight.
        use_covariance: true              # False puts `sigma` before the message's word.
        blocked_excess: 0.3               # Tuned from 1.0. How much too long those read, on average. [m]
    beacons:
      north: [1.0, 7.0, 5.0]
      north_east: [13.0, 8.0, 2.5]
      north_west: [-12.0, 9.0, 0.5]
      south: [-1.0, -7.0, 1.5]
      south_east: [12.0, -9.0, 1.0]
      south_west: [-13.0, -8.0, 6.0]
