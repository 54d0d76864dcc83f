from rsstream.cli.main import main

main()
