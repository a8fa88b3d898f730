"""From windows of alerts to responses: the evidence on each host, and a belief for each."""
