"""The picture of docs/sensitivity.md."""

import quorumsync

FIGURES = {
    "sensitivity": lambda: quorumsync.plot(quorumsync.sensitivity(name="lysis", mu=12, aH=35))
}
