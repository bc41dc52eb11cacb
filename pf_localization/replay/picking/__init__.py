"""Choose a bag's odometry and sensors, where the parameters name none."""
