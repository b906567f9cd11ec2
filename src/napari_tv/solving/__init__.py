"""What planning and running share: the plan, its axes and statistics, and the one loop."""
