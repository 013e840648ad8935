from node_agent.process.command import main

main()
