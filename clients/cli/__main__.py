from epsmu.clients.cli import main

main()
