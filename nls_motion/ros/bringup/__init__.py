"""Starting the nodes: the launch plan, RViz's configuration and the demo."""
