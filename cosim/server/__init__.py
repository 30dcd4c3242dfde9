"""The coordinator behind HTTP, the pages for people, and the ROS 2 node."""
