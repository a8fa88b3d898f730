"""Reading logs, in three layers: containers hold files, envelopes wrap records, and records are alerts.

Each format is one file in its layer's folder, and is listed in that folder's `__init__.py`. A new log product
goes into `records`.
"""
