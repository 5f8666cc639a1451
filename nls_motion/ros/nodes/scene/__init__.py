"""What the tracker keeps clear of: from parameters and markers, and out for display."""
