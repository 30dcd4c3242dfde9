"""A stand-in for a robot, run by a Python with ROS 2: NAME, and what it does at its second task ("leave", "die")."""

import json
import os
import sys

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

name, mishap = sys.argv[1:]
rclpy.init()
node, latest, begun = rclpy.create_node(f"stand_in_{name}"), {"state": "idle"}, []
reports = node.create_publisher(String, f"/cosim/{name}/report", 10)
latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
node.create_subscription(
    String, f"/cosim/{name}/task", lambda message: latest.update(json.loads(message.data)), latched
)


def report(kind, **more):
    """Sent again and again until the state moves on, which its id makes harmless."""
    report_id = f"{kind} {latest['task']} {latest['attempt']}"
    reports.publish(String(data=json.dumps({"kind": kind, "id": report_id, **more})))


def act():
    if latest["state"] in ("completed", "away"):
        os._exit(0)
    if latest["state"] == "ready":
        report("start", task=latest["task"])
    elif latest["state"] == "running":
        begun.extend({latest["task"]} - {*begun})
        if len(begun) == 2 and mishap == "die":
            node.destroy_node()
            rclpy.shutdown()
            os._exit(0)
        report("leave") if len(begun) == 2 and mishap == "leave" else report("finish", task=latest["task"], quality=0.9)


node.create_timer(0.15, act)
rclpy.spin(node)
