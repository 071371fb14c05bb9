"""What `onboard` runs inside: the flight loop, its sensor, links and faults."""
