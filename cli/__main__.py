from zbroker.cli.main import main

main()
