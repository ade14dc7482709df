from jaxmech.cli import main

main(prog_name="jaxmech")
