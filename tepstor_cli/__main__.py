from tepstor_cli.cli import main

main(prog_name="tepstor")
