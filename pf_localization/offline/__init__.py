"""Everything that works on recorded bags: replay, scoring, reports and tuning. Needs no ROS."""
