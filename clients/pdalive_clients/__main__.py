from pdalive_clients.cli import main

main()
