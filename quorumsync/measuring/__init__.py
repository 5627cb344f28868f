"""What a run shows. It sees only finished steps, so it serves any stepper."""
