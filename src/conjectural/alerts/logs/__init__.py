"""Reading logs, in three layers: containers hold files, envelopes wrap records, and records are alerts."""
