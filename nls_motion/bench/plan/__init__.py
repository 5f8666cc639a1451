"""`bench plan`: how often, how soon and how well goals are reached, beside roboplan."""
