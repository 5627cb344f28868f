from quorumsync.cli.main import run

run()
