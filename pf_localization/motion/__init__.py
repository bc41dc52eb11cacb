"""Where the robot has gone by its own account, and the models that move a cloud by that."""
