from spinmill.cli.main import main

main()
