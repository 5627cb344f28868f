"""The families of `check_verdicts.py`. None of their truths comes from quorumsync."""
