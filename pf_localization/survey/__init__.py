"""Set up a site from one drive: place its beacons, and refresh its map.

Start with `site.py`. The estimate itself is in `batch/`.
"""
