from manyfront_cli.main import main

main()
