"""The maps of `rotation` and `motion` in docs/plotting.md, for figures.py."""

import quorumsync

# The Brusselator, whose own angular frequency is about 0.375.
DRIVEN = {
    "model": {"cell": "dx/dt = 0.4 - 2.2*x + x^2*y + A*cos(W*t)\ndy/dt = 1.2*x - x^2*y"},
    "parameters": {"W": "0.2:1.15:77", "A": "0.003:0.09:30", "N": 1},
    "labels": {"W": "angular frequency of the drive", "A": "strength of the drive"},
}
# Stuart–Landau cells that are drawn towards a share Q of their mean, in x alone.
COUPLED = {
    "model": {
        "cell": "dx/dt = (1 - x^2 - y^2)*x - 2*y + K*(Q*mean(x) - x)\n"
        "dy/dt = (1 - x^2 - y^2)*y + 2*x"
    },
    "parameters": {"K": "0.1:9.9:70", "Q": "0.01:0.99:50", "N": 4},
    "start": {"x": [-1, 1], "y": [-1, 1]},
    "labels": {"K": "strength of the coupling", "Q": "share of the mean that returns"},
}

FIGURES = {
    "rotation": lambda: quorumsync.plot(
        quorumsync.sweep(DRIVEN), variable="rotation", x="W", title=""
    ),
    "motion": lambda: quorumsync.plot(quorumsync.sweep(COUPLED), variable="motion", x="K"),
}
