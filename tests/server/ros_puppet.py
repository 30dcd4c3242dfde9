"""A ROS 2 process that a test steers: it prints what it hears, and publishes each line that it reads.

Its arguments are a robot's topic prefix, the name of the node that listens, and that of the node that reports, if any.
"""

import json
import os
import sys
import threading
import time

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

prefix, listener, *reporter = rclpy.utilities.remove_ros_args()[1:]
rclpy.init()
nodes = {name: rclpy.create_node(name) for name in {listener, *reporter}}
latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def show(message):
    print(json.dumps(json.loads(message.data)), flush=True)


def obey():
    for line in sys.stdin:
        while not (reports.get_subscription_count() and nodes[listener].count_publishers(answers.topic_name)):
            time.sleep(0.02)
        reports.publish(String(data=line))
    rclpy.shutdown()


answers = nodes[listener].create_subscription(String, f"{prefix}/answer", show, 10)
reports = nodes[reporter[0]].create_publisher(String, f"{prefix}/report", 10) if reporter else None
nodes[listener].create_subscription(String, f"{prefix}/task", show, latched)
threading.Thread(target=obey).start()
try:
    rclpy.spin(nodes[listener])
finally:
    for node in nodes.values():
        node.destroy_node()
    os._exit(0)
