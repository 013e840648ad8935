from bpmesh.cli import main

main()
