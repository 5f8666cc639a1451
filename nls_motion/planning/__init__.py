"""For a goal that is known: its postures, a route to one of them, and that route's timing."""
