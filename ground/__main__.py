from ground.cli import main

main()
