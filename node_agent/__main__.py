from node_agent.command import main

main()
