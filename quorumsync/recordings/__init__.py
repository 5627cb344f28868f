"""From light against time to periods, amplitudes and a culture's phase (methods/recordings.md)."""
