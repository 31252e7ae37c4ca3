"""Where, in a grid of counts, the outcomes that succeed begin and end."""
