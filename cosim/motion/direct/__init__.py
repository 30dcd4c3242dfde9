"""Direct motions: a grasp from above, then up, across and down, checked with spheres and boxes.

They are quick to find, and are what a format 1 scene has always had. Their results must not change.
"""
